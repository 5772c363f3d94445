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
documentation: |-
  A PN probe, repeated, 3 dB below full scale at its peaks.

  Code: such as mls:10,7. GNU Radio's GLFSR Source of degree 10 is mls:10,3.
  Pulse: such as rrc:0.25. The Sounder needs the same code, pulse and chip rate.
  Carrier: goes into a tag, for the Sink and the Simulated Channel.
  Duration: 0 never ends. The block does not pace itself; a radio or a Throttle does.
file_format: 1
