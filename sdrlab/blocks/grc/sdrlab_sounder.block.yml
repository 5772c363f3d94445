id: sdrlab_sounder
label: sdrlab Sounder
category: '[sdrlab]'
flags:
- python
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
- id: periods
  label: Periods
  dtype: int
  default: '20'
- id: coherent
  label: Coherent
  dtype: bool
  default: 'True'
- id: database
  label: Database
  dtype: file_save
  default: campaign.db
- id: endpoint
  label: Logger
  dtype: string
- id: calibration
  label: Calibration
  dtype: file_open
- id: carrier
  label: Carrier
  dtype: real
  default: '0'
- id: gain
  label: Gain (dB)
  dtype: raw
  default: None
  hide: part
- id: settle
  label: Settling time (s)
  dtype: real
  default: '0.05'
  hide: part
- id: simulated
  label: Mark as simulated
  dtype: bool
  default: 'False'
  hide: part
- id: points
  label: Profile points
  dtype: int
  default: '256'
  hide: part
inputs:
- domain: stream
  dtype: complex
- domain: message
  id: retune
  optional: true
outputs:
- label: profile
  domain: stream
  dtype: float
  vlen: ${points}
  optional: true
- domain: message
  id: records
  optional: true
templates:
  imports: from sdrlab.blocks import companion
  make: companion.sounder(${code}, ${pulse}, ${chip_rate}, ${rate}, ${periods}, ${coherent}, ${database}, ${endpoint}, ${calibration},
    ${carrier}, gain_db=${gain}, settle_s=${settle}, simulated=${simulated}, points=${points})
  callbacks:
  - set_carrier(${carrier})
  - set_gain(${gain})
  - set_settle(${settle})
  - set_periods(${periods})
documentation: |-
  Acquires and tracks a PN probe, and makes an impulse response from every few periods. With a calibration table and the carrier, the radios' own response is divided out.

  Tags: rx_time, rx_freq and rx_rate are followed, and a jump in time is a gap. Without a date in the tags, records are dated by this host's clock.
  Carrier, Gain: what the radio is set to, where no tag says. 0 and None mean unknown. With both and a calibration table, records carry full_scale_dbm.
  Settling time: samples dropped after a retune or a change of gain. It must cover the tuning and the radio's queued buffers (a Pluto's are 4 x its buffer size).
  Database, Logger (tcp://127.0.0.1:5555): where records go. Leave both empty if a Logger Sink takes them.

  retune: the radio's own commands, a dictionary with freq or gain, or such a pair. Connect it for Pluto and Soapy sources, which do not tag a retune. A UHD source tags one only if the command has the key tag, as the Stepper's and the Hopper's do.
  records: one dictionary for each record, with the record's field names.
  profile: the delay profile in dBFS, for a QT GUI Vector Sink of Profile points. Points are one sample (1 / rate) apart, and the first path is at point number points // 8. With no detection it is flat, at the noise.
file_format: 1
