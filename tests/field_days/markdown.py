"""Tables for the docs."""


def table(headings, rows):
    lines = ["| " + " | ".join(map(str, cells)) + " |" for cells in (headings, *rows)]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


def share(count, total):
    return f"{count} of {total} ({100 * count / total:.1f} %)" if total else "none run"
