id: sdrlab_source
label: sdrlab Source
category: '[sdrlab]'
flags:
- python
- throttle
parameters:
- id: source
  label: Source
  dtype: string
- id: rate
  label: Sample rate
  dtype: real
  default: samp_rate
- id: carrier
  label: Carrier (Hz)
  dtype: real
  default: carrier
- id: gain
  label: Gain (dB)
  dtype: real
  default: '30'
- id: calibration
  label: Calibration table
  dtype: file_open
- id: duration
  label: Duration (s)
  dtype: real
  default: '0'
outputs:
- domain: stream
  dtype: complex
templates:
  imports: from sdrlab.blocks import companion
  make: companion.source(${source}, ${rate}, ${carrier}, ${gain}, ${calibration}, ${duration})
documentation: |-
  Samples from a recording, or from a radio named as in docs/radios.md, such as pluto:ip:ADDRESS.
  A radio is read back, watched and reconnected. A duration of 0 runs it until the flowgraph stops.
file_format: 1
