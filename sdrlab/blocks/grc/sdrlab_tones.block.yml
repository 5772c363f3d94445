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
documentation: |-
  Equal tones with a low crest factor, 3 dB below full scale at their peaks.

  Tones: offsets from the carrier. Keep them off 0 Hz and space them unevenly. The RSS Meter needs the same list.
  Carrier: goes into a tag, for the Sink and the Simulated Channel.
  Duration: 0 never ends. The block does not pace itself; a radio or a Throttle does.
file_format: 1
