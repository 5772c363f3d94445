"""Runs the programs that grcc writes, each in a fork of a process that has the libraries loaded."""

import atexit
import importlib
import multiprocessing
import os
import signal
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

from tests.commands import wait_until

QT_PLATFORM = "offscreen"
_FORKS = multiprocessing.get_context("forkserver")


def _started_beside(program, name, arguments):
    """The plug-in's cable joins the blocks of one process only, so the transmitter starts in its receiver's."""
    from PyQt5 import Qt

    other = importlib.import_module(name)
    sender = getattr(other, name)(**vars(other.argument_parser().parse_args(arguments)))
    other.snippets_main_after_init(sender)
    sender.start()
    Qt.QApplication.instance().aboutToQuit.connect(sender.close)
    program.sender = sender  # so that it is not collected


def _has_a_trace(plot):
    """Whether the blue line has left 0 dB, where a Vector Sink holds it until it draws a vector."""
    picture = plot.grab().toImage()
    column, rows = picture.width() // 2, range(picture.height() // 4, picture.height())
    return any(picture.pixelColor(column, row).name() == "#0000ff" for row in rows)


def _sit_at(graph):
    """As its user would, on Qt's thread: move the sliders that `sliders.txt` names, and watch the display."""
    from PyQt5 import Qt

    unseen = [graph._display_win] if hasattr(graph, "display") else []

    def move():
        if unseen and _has_a_trace(unseen[0]):
            unseen.clear()
            print("drawn", flush=True)
        if (orders := Path("sliders.txt")).exists():
            for name, value in map(str.split, orders.read_text().splitlines()):
                getattr(graph, f"_{name}_win").d_widget.counter.setValue(float(value))

    graph.hand = Qt.QTimer(interval=200, timeout=move)
    graph.hand.start()


def _main(programs, command, beside, folder, environment, log):
    os.chdir(folder)
    os.environ.update(environment, XDG_RUNTIME_DIR=folder)
    for descriptor in (1, 2):
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), descriptor)
    sys.path.insert(0, programs)
    sys.argv = command
    program = importlib.import_module(command[0])

    def build(**parameters):
        if beside:
            _started_beside(program, beside[0], beside[1:])
        graph = getattr(program, command[0])(**parameters)
        if hasattr(graph, "top_layout"):
            _sit_at(graph)
        return graph

    def announce():
        wait_until(lambda: callable(signal.getsignal(signal.SIGTERM)))
        print("running", flush=True)

    threading.Thread(target=announce, daemon=True).start()
    try:
        program.main(build)
    finally:
        atexit._run_exitfuncs()


class Flowgraph:
    def __init__(self, programs, command, beside):
        self._log = Path(f"flowgraph-{time.monotonic_ns()}.txt").resolve()
        self._log.touch()
        words = [[*map(str, each)] for each in (command, beside)]
        environment = os.environ | {"QT_QPA_PLATFORM": QT_PLATFORM}
        self.process = _FORKS.Process(
            target=_main, args=(str(programs), *words, os.getcwd(), environment, str(self._log))
        )
        self.process.start()

    @property
    def said(self):
        return self._log.read_text()

    def until(self, condition):
        def holds():
            assert self.process.is_alive(), self.said
            return condition()

        return wait_until(holds)

    def ends(self, status=0):
        self.process.join(60)
        assert self.process.exitcode == status, self.said
        assert "Traceback" not in self.said, self.said
        assert ("error" in self.said.lower()) == bool(status), self.said
        return self.said

    def stop(self):
        self.until(lambda: "running" in self.said)
        self.process.terminate()
        return self.ends()


@contextmanager
def running(programs, *command, beside=()):
    graph = Flowgraph(programs, command, beside)
    try:
        yield graph
    finally:
        graph.process.kill()
        graph.process.join()


def move_sliders(**values):
    Path("sliders.new").write_text("".join(f"{name} {value}\n" for name, value in values.items()))
    Path("sliders.new").replace("sliders.txt")
