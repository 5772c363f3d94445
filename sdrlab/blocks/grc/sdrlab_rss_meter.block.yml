id: sdrlab_rss_meter
label: sdrlab RSS Meter
category: '[sdrlab]'
flags:
- python
parameters:
- id: tones
  label: Tones (Hz)
  dtype: real_vector
  default: '[-1.45e6, 0.55e6, 1.35e6]'
- id: rate
  label: Sample rate
  dtype: real
  default: samp_rate
- id: interval
  label: Interval (s)
  dtype: real
  default: '0.1'
- id: database
  label: Database
  dtype: file_save
  default: campaign.db
- id: endpoint
  label: Logger
  dtype: string
inputs:
- domain: stream
  dtype: complex
templates:
  imports: from sdrlab.blocks import companion
  make: companion.rss_meter(${tones}, ${rate}, ${interval}, ${database}, ${endpoint})
documentation: The power of each tone. Its records go to the database, the logger (tcp://127.0.0.1:5555), or both.
file_format: 1
