id: sdrlab_sink
label: sdrlab Sink
category: '[sdrlab]'
flags:
- python
parameters:
- id: target
  label: Target
  dtype: string
- id: rate
  label: Sample rate
  dtype: real
  default: samp_rate
- id: carrier
  label: Carrier (Hz)
  dtype: real
  default: carrier
- id: power
  label: Power (dBm)
  dtype: real
inputs:
- domain: stream
  dtype: complex
templates:
  imports: from sdrlab.blocks import companion
  make: companion.sink(${target}, ${rate}, ${carrier}, ${power})
documentation: |-
  A radio, or a SigMF file that does not exist yet.
  A radio repeats the loop of the Probe or Tones block that feeds it, at no more than this power, and is silenced when the flowgraph stops.
file_format: 1
