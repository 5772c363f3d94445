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
- id: tide
  label: Tide (m)
  dtype: raw
  default: None
- id: noise_figure
  label: Noise figure (dB)
  dtype: raw
  default: None
- id: ppm
  label: Oscillator error (ppm)
  dtype: raw
  default: None
inputs:
- domain: stream
  dtype: complex
- domain: message
  id: command
  optional: true
outputs:
- domain: stream
  dtype: complex
templates:
  imports: from sdrlab.blocks import companion
  make: companion.channel(${link}, ${rate}, ${carrier}, tide_m=${tide}, noise_figure_db=${noise_figure}, ppm=${ppm})
  callbacks:
  - set_carrier(${carrier})
  - set_tide(${tide})
  - set_noise_figure(${noise_figure})
  - set_ppm(${ppm})
documentation: |-
  The rays, noise and oscillator error of a link file. Feed it from a Probe or Tones block, or any complex source; a mean square of 1 stands for the link's power_dbm. For a live display put a Throttle before it.

  Tide, Noise figure (0 or more), Oscillator error (-100 to 100): None takes the value under [simulation] in the link file. Each can follow a slider.

  command: a dictionary with freq, or such a pair, retunes both ends at once.
  The output is tagged at every change, so a meter needs no retune message, reads dBm, and marks its records as simulated.
file_format: 1
