id: sdrlab_channel
label: sdrlab Simulated Channel
category: '[sdrlab]'
flags:
- python
parameters:
- id: link
  label: Link file
  dtype: file_open
- id: rate
  label: Sample rate
  dtype: real
  default: samp_rate
- id: carrier
  label: Carrier (Hz)
  dtype: real
  default: carrier
inputs:
- domain: stream
  dtype: complex
outputs:
- domain: stream
  dtype: complex
templates:
  imports: from sdrlab.blocks import companion
  make: companion.channel(${link}, ${rate}, ${carrier})
documentation: The rays, noise and oscillator error of a link file. Feed it from a Probe or Tones block.
file_format: 1
