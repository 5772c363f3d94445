// libhackrf and librtlsdr with no USB behind them, for Debian's own SoapySDR modules to drive.
//
// Each radio hears a tone 200 kHz up, at -50 dBFS plus its true gain, and writes what it does to seen.txt.
// Files in the working folder cause faults: `no-permission`, `busy`, `deaf` (settings fail), and `flood`
// (once, the radio runs far ahead of the host, which overflows a receiver and starves a transmitter).
#include <atomic>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <fstream>
#include <thread>
#include <vector>

namespace {
constexpr int BYTES = 262144;
std::atomic<bool> running{false};
std::atomic<double> rate{2e6}, lna{0}, vga{0}, amp{0};
uint32_t tuned_hz = 0;
int handle;
std::thread worker;

bool exists(const char *path) { return std::ifstream(path).good(); }
int log(const char *what, double value) { return std::ofstream("seen.txt", std::ios::app) << what << ' ' << value << '\n', 0; }

template <typename Deliver> void stream(int bytes, double zero, Deliver deliver) {
  std::vector<uint8_t> buffer(bytes);
  for (long count = 0; running;) {
    const double amplitude = 127 * std::pow(10, (lna + vga + amp - 50) / 20);
    for (int at = 0; at < bytes; at += 2, count++) {
      const double phase = 2 * M_PI * std::fmod(2e5 / rate * count, 1);
      buffer[at] = std::lround(zero + amplitude * std::cos(phase));
      buffer[at + 1] = std::lround(zero + amplitude * std::sin(phase));
    }
    std::this_thread::sleep_for(std::chrono::duration<double>(bytes / 2 / rate));
    for (int times = std::remove("flood") ? 1 : 200; times--;) deliver(buffer.data());
  }
}

struct Transfer {
  void *device;
  uint8_t *buffer;
  int length, valid_length;
  void *rx_context, *tx_context;
};
struct DeviceList {
  const char **serials;
  int *boards, *indices, count;
  void **usb;
  int usb_count;
};

int start(int (*callback)(Transfer *), void *context) {
  running = true;
  worker = std::thread([=] {
    stream(BYTES, 0, [=](uint8_t *buffer) {
      Transfer transfer{&handle, buffer, BYTES, BYTES, context, context};
      callback(&transfer);
    });
  });
  return 0;
}
int stop() {
  running = false;
  if (worker.joinable()) worker.join();
  return 0;
}

// The R820T's gain is the sum of these steps of its LNA and mixer, taken in turn until there is enough.
constexpr int STEPS[] = {9, 5, 13, 10, 40, 10, 38, 19, 13, 9, 31, 10, 22, 25, 26, 17, 31, 10, 26, 8, 14, 16, 19, 13, 5, 6, 35, 16};
}  // namespace

#define NOTHING(name) int name() { return 0; }
extern "C" {
NOTHING(hackrf_init) NOTHING(hackrf_exit) NOTHING(hackrf_device_list_free) NOTHING(hackrf_set_antenna_enable)
NOTHING(hackrf_set_baseband_filter_bandwidth) NOTHING(hackrf_close)
DeviceList *hackrf_device_list() {
  static const char *serial = "00000000000000000000000000001234";
  static int board = 0x6089, index = 0;
  static DeviceList list{&serial, &board, &index, 1, nullptr, 1};
  return &list;
}
int hackrf_device_list_open(DeviceList *, int, void **device) { return *device = &handle, 0; }
int hackrf_open_by_serial(const char *, void **device) { return *device = &handle, 0; }
int hackrf_board_id_read(void *, uint8_t *id) { return *id = 2, 0; }
const char *hackrf_board_id_name(int) { return "HackRF One"; }
const char *hackrf_error_name(int) { return "USB error"; }
int hackrf_version_string_read(void *, char *text, uint8_t) { return std::strcpy(text, "fake"), 0; }
int hackrf_board_partid_serialno_read(void *, uint32_t *words) { return std::memset(words, 0, 24), words[5] = 0x1234, 0; }
int hackrf_si5351c_read(void *, uint16_t, uint16_t *value) { return *value = 0x51, 0; }
uint32_t hackrf_compute_baseband_filter_bw(uint32_t hz) { return hz; }
uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(uint32_t hz) { return hz; }
int hackrf_set_sample_rate(void *, double hz) { return log("rate", rate = hz); }
int hackrf_set_freq(void *, uint64_t hz) { return exists("deaf") ? -1000 : log("frequency", hz); }
int hackrf_set_lna_gain(void *, uint32_t db) { return db > 40 ? -2 : log("lna", lna = db & ~7u); }
int hackrf_set_vga_gain(void *, uint32_t db) { return db > 62 ? -2 : log("vga", vga = db & ~1u); }
int hackrf_set_txvga_gain(void *, uint32_t db) { return db > 47 ? -2 : log("tx_gain", db); }
int hackrf_set_amp_enable(void *, uint8_t on) { return exists("deaf") ? -1000 : log("amp", amp = 14 * on); }
int hackrf_is_streaming(void *) { return running ? 1 : -1003; }
int hackrf_start_rx(void *, int (*callback)(Transfer *), void *context) { return start(callback, context); }
int hackrf_start_tx(void *, int (*callback)(Transfer *), void *context) {
  std::vector<uint8_t> first(BYTES);  // the library fills its transfers before the host can have written any
  Transfer transfer{&handle, first.data(), BYTES, BYTES, context, context};
  return callback(&transfer), log("tx_stream", 1), start(callback, context);
}
int hackrf_stop_rx(void *) { return stop(); }
int hackrf_stop_tx(void *) { return log("tx_stream", 0), stop(); }

NOTHING(rtlsdr_close) NOTHING(rtlsdr_get_freq_correction) NOTHING(rtlsdr_get_index_by_serial) NOTHING(rtlsdr_set_agc_mode)
NOTHING(rtlsdr_set_bias_tee) NOTHING(rtlsdr_set_direct_sampling) NOTHING(rtlsdr_set_freq_correction)
NOTHING(rtlsdr_set_offset_tuning) NOTHING(rtlsdr_set_testmode) NOTHING(rtlsdr_set_tuner_bandwidth)
NOTHING(rtlsdr_set_tuner_if_gain) NOTHING(rtlsdr_set_tuner_gain_mode) NOTHING(rtlsdr_get_tuner_gain)
uint32_t rtlsdr_get_device_count() { return 1; }
const char *rtlsdr_get_device_name(uint32_t) { return "Generic RTL2832U OEM"; }
int rtlsdr_get_device_usb_strings(uint32_t, char *maker, char *product, char *serial) {
  return std::strcpy(maker, "Realtek"), std::strcpy(product, "RTL2838UHIDIR"), std::strcpy(serial, "00000001"), 0;
}
int rtlsdr_open(void **device, uint32_t) {
  if (exists("no-permission")) return std::fputs("usb_open error -3\nPlease fix the device permissions, e.g. by installing the udev rules file rtl-sdr.rules\n", stderr), -3;
  if (exists("busy")) return std::fputs("usb_claim_interface error -6\n", stderr), -6;
  return *device = &handle, 0;
}
int rtlsdr_get_tuner_type(void *) { return 5; }
int rtlsdr_get_tuner_gains(void *, int *gains) {
  for (int at = 0, total = 0; gains && at <= 28; total += at < 28 ? STEPS[at] : 0, at++) gains[at] = total;
  return 29;
}
int rtlsdr_set_tuner_gain(void *, int tenths) {
  int total = 0;
  for (int step : STEPS) total += total < tenths ? step : 0;
  return log("lna", lna = total / 10.0);
}
int rtlsdr_set_center_freq(void *, uint32_t hz) { return log("frequency", tuned_hz = hz); }
uint32_t rtlsdr_get_center_freq(void *) { return tuned_hz; }
int rtlsdr_set_sample_rate(void *, uint32_t hz) { return hz <= 225000 || hz > 3200000 || (hz > 300000 && hz <= 900000) ? -22 : log("rate", rate = hz); }
uint32_t rtlsdr_get_sample_rate(void *) { return rate; }
int rtlsdr_reset_buffer(void *) { return running = true, 0; }
int rtlsdr_cancel_async(void *) { return running = false, 0; }
int rtlsdr_read_async(void *, void (*callback)(uint8_t *, uint32_t, void *), void *context, uint32_t, uint32_t bytes) {
  return stream(bytes, 127.4, [=](uint8_t *buffer) { callback(buffer, bytes, context); }), 0;
}
}
