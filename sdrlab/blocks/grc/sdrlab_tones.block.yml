id: sdrlab_tones
label: sdrlab Tones
category: '[sdrlab]'
flags:
- python
- throttle
parameters:
- id: tones
  label: Tones (Hz)
  dtype: real_vector
  default: '[-1.45e6, 0.55e6, 1.35e6]'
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
  make: companion.tones(${tones}, ${rate}, ${carrier}, ${duration})
documentation: Equal tones with a low crest factor, at these offsets from the carrier. A duration of 0 never ends.
file_format: 1
