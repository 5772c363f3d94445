id: sdrlab_logger_sink
label: sdrlab Logger Sink
category: '[sdrlab]'
flags:
- python
parameters:
- id: endpoint
  label: Logger
  dtype: string
- id: database
  label: Database
  dtype: file_save
- id: keys
  label: Key file
  dtype: string
  hide: part
- id: spool
  label: Spool folder
  dtype: string
  hide: part
- id: wait
  label: Wait at the end (s)
  dtype: real
  default: '5'
  hide: part
- id: simulated
  label: Mark as simulated
  dtype: bool
  default: 'False'
  hide: part
inputs:
- domain: message
  id: records
  optional: false
templates:
  imports: from sdrlab.blocks import companion
  make: companion.logger_sink(${endpoint}, ${database}, keys=${keys}, spool=${spool}, wait_s=${wait}, simulated=${simulated})
documentation: |-
  Sends a meter's records to the logger (sdrlab log, such as tcp://127.0.0.1:5555), to a database, or to both. Each start of the flowgraph is a new run.

  Records wait in a spool on disk until the logger confirms them. What is left after the wait at the end stays there for sdrlab send.
  Key file: the sender's, from sdrlab keys, for a logger that asks for one.

  Records from a simulated source mark the run as simulated. A stock block on an emulator cannot say so: set Mark as simulated.
file_format: 1
