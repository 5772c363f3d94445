"""GNU Radio blocks, top blocks and their supervisor. `recipes` and `runtime` work without GNU Radio."""

import os

# GNU Radio reads this as it loads. Below "error" it reports every buffer that it sizes.
os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "error")
