id: sdrlab_probe
label: sdrlab Probe
category: '[sdrlab]'
flags:
- python
- throttle
parameters:
- id: code
  label: Code
  dtype: string
  default: mls:10,7
- id: pulse
  label: Pulse
  dtype: string
  default: rrc:0.25
- id: chip_rate
  label: Chip rate
  dtype: real
  default: 20e6
- id: rate
  label: Sample rate
  dtype: real
  default: samp_rate
- id: carrier
  label: Carrier (Hz)
  dtype: real
  default: carrier
- id: duration
  label: Duration (s)
  dtype: real
  default: '0'
outputs:
- domain: stream
  dtype: complex
templates:
  imports: from sdrlab.blocks import companion
  make: companion.probe(${code}, ${pulse}, ${chip_rate}, ${rate}, ${carrier}, ${duration})
documentation: A PN probe, 3 dB below full scale at its peaks. A duration of 0 never ends.
file_format: 1
