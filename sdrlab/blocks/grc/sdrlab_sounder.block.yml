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
inputs:
- domain: stream
  dtype: complex
templates:
  imports: from sdrlab.blocks import companion
  make: companion.sounder(${code}, ${pulse}, ${chip_rate}, ${rate}, ${periods}, ${coherent}, ${database}, ${endpoint},
    ${calibration}, ${carrier})
documentation: Acquires and tracks a probe. Its impulse responses go to the database, the logger (tcp://127.0.0.1:5555), or
  both. With a calibration table and the carrier, the radios' own response is divided out.
file_format: 1
