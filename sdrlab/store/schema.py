"""The campaign database's tables. Version n is reached by running the first n migrations."""

APPLICATION_ID = 0x5344524C  # "SDRL"
LOGGING_VERSION = 1
"""What a new campaign has. It rises only when the campaign is amended, which an earlier sdrlab would misread."""

_MEASUREMENT = """
    run INTEGER NOT NULL REFERENCES runs,
    seq INTEGER NOT NULL,
    time_s REAL NOT NULL,
    sample REAL NOT NULL,
    duration_s REAL NOT NULL,
    carrier_hz REAL,
    detected INTEGER NOT NULL,
    power_dbfs REAL NOT NULL,
    noise_dbfs REAL NOT NULL,
    snr_db REAL,
    frequency_offset_hz REAL,
    clipped INTEGER NOT NULL,
    after_gap INTEGER NOT NULL,
    gain_db REAL,
    full_scale_dbm REAL,
    duty_cycle REAL,
    latitude_deg REAL,
    longitude_deg REAL,
    distance_m REAL"""

MIGRATIONS = [
    [
        """CREATE TABLE runs (
    run INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    started_s REAL NOT NULL,
    simulated INTEGER NOT NULL,
    settings TEXT NOT NULL,
    produced INTEGER NOT NULL
)""",
        f"""CREATE TABLE rss ({_MEASUREMENT},
    offset_hz REAL NOT NULL,
    channel_hz REAL NOT NULL,
    bandwidth_hz REAL NOT NULL,
    PRIMARY KEY (run, seq)
) WITHOUT ROWID""",
        f"""CREATE TABLE profile ({_MEASUREMENT},
    periods INTEGER NOT NULL,
    rate_hz REAL NOT NULL,
    delay_step_s REAL NOT NULL,
    resolution_s REAL NOT NULL,
    clock_offset_ppm REAL,
    code_start_samples REAL,
    first_path_s REAL,
    dynamic_range_db REAL,
    mean_delay_s REAL,
    rms_delay_spread_s REAL,
    paths BLOB NOT NULL,
    response BLOB,
    power BLOB,
    PRIMARY KEY (run, seq)
)""",
    ],
    [
        """CREATE TABLE amendments (
    run INTEGER NOT NULL,
    name TEXT NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (run, name)
)""",
        """CREATE TABLE scales (
    run INTEGER NOT NULL,
    carrier_hz REAL NOT NULL,
    gain_db REAL NOT NULL,
    full_scale_dbm REAL NOT NULL,
    PRIMARY KEY (run, carrier_hz, gain_db)
) WITHOUT ROWID""",
        """CREATE TABLE former_places (
    run INTEGER NOT NULL,
    seq INTEGER NOT NULL,
    latitude_deg REAL,
    longitude_deg REAL,
    distance_m REAL,
    PRIMARY KEY (run, seq)
) WITHOUT ROWID""",
    ],
]
