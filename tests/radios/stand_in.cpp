// A SoapySDR radio for the tests, with TX wired to RX. Through uhd-soapysdr it is also a USRP.
//
// Arguments: log=FILE (what it sees), tone_hz=HZ (a -50 dBm carrier on the input), gps=1, open=1 (no cable),
// and fault=KIND with at=SAMPLE: overflow, silent, stall, error, unlock or stuck. A fault happens once.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <complex>
#include <deque>
#include <fstream>
#include <iomanip>
#include <mutex>
#include <random>
#include <thread>

using namespace SoapySDR;
using Sample = std::complex<float>;
using Names = std::vector<std::string>;

namespace {
constexpr int RX = SOAPY_SDR_RX, TX = SOAPY_SDR_TX;
constexpr long LOST = 4321, STALE = 6000;
std::atomic<bool> faulted{false};

double now() { return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count(); }
void pause_for(double seconds) { std::this_thread::sleep_for(std::chrono::duration<double>(seconds)); }
}  // namespace

class StandIn : public Device {
  Kwargs args;
  std::mutex lock;
  double frequency[2] = {1e9, 1e9}, shift[2] = {0, 0}, gain[2] = {60, 0}, rate = 1e6, heard_hz = 1e9, began = 0;
  std::atomic<bool> active[2] = {{false}, {false}}, unlocked{false}, stalled{false};
  bool agc = true;
  long count = 0, stale = 0;
  long long clock_ns = 0;
  std::string clock = "internal";
  std::deque<Sample> cable;
  std::mt19937 random;

  template <typename Value> void log(const std::string &what, Value value) {
    if (args.count("log")) std::ofstream(args["log"], std::ios::app) << what << ' ' << std::setprecision(12) << value << '\n';
  }
  static std::string side(int way) { return way == RX ? "rx_" : "tx_"; }
  static int way_of(Stream *stream) { return int(reinterpret_cast<size_t>(stream)) - 1; }
  bool due(const char *kind) { return args["fault"] == kind && count >= std::stol(args["at"]) && !faulted.exchange(true); }

 public:
  explicit StandIn(const Kwargs &given) : args(given) { args.emplace("at", "0"), log("open", 1); }

  std::string getDriverKey() const override { return "standin"; }
  std::string getHardwareKey() const override { return "stand-in"; }
  Kwargs getHardwareInfo() const override { return {{"serial", "S1"}, {"name", "stand-in"}}; }
  size_t getNumChannels(int) const override { return 1; }
  Names listAntennas(int, size_t) const override { return {"A"}; }
  std::string getAntenna(int, size_t) const override { return "A"; }
  Names getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }

  void setSampleRate(int, size_t, double value) override { rate = value; }
  double getSampleRate(int, size_t) const override { return rate; }
  RangeList getSampleRateRange(int, size_t) const override { return {Range(1e5, 6e7)}; }
  RangeList getBandwidthRange(int, size_t) const override { return {Range(1e5, 6e7)}; }

  Names listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
  RangeList getFrequencyRange(int, size_t, const std::string &name) const override {
    return {name == "RF" ? Range(5e7, 6e9) : Range(-1e3, 1e3)};
  }
  double getFrequency(int way, size_t, const std::string &name) const override { return name == "RF" ? frequency[way] : shift[way]; }
  void setFrequency(int way, size_t, const std::string &name, double value, const Kwargs &) override {
    std::lock_guard<std::mutex> held(lock);
    if (name != "RF") return void(shift[way] = std::clamp(value, -1e3, 1e3));
    if (args["fault"] == "stuck") return;
    if (way == RX && value != frequency[RX]) stale = STALE;
    log(side(way) + "frequency", frequency[way] = value);
  }

  Names listGains(int, size_t) const override { return {"PGA"}; }
  Range getGainRange(int way, size_t, const std::string &) const override { return Range(0, way == RX && frequency[RX] > 4e9 ? 50 : 70, 1); }
  double getGain(int way, size_t, const std::string &) const override { return gain[way]; }
  void setGain(int way, size_t, const std::string &name, double value) override {
    std::lock_guard<std::mutex> held(lock);
    log(side(way) + "gain", gain[way] = std::clamp(value, 0.0, getGainRange(way, 0, name).maximum()));
  }
  bool hasIQBalanceMode(int way, size_t) const override { return way == RX; }
  void setIQBalanceMode(int, size_t, bool automatic) override { log("iq_tracking", automatic); }
  bool hasGainMode(int way, size_t) const override { return way == RX; }
  bool getGainMode(int, size_t) const override { return agc; }
  void setGainMode(int, size_t, bool automatic) override { log("agc", agc = automatic); }

  Names listClockSources() const override { return args.count("gps") ? Names{"internal", "external", "gpsdo"} : Names{"internal", "external"}; }
  Names listTimeSources() const override { return listClockSources(); }
  std::string getClockSource() const override { return clock; }
  void setClockSource(const std::string &name) override { log("clock", clock = name); }
  bool hasHardwareTime(const std::string &) const override { return true; }
  long long getHardwareTime(const std::string &what) const override { return (what == "PPS" ? (long long)now() * 1000000000 : (long long)(now() * 1e9)) + clock_ns; }
  void setHardwareTime(long long ns, const std::string &what) override { clock_ns = ns - (what == "PPS" ? ((long long)now() + 1) * 1000000000 : (long long)(now() * 1e9)); }

  Names listSensors() const override { return args.count("gps") ? Names{"ref_locked", "gps_locked", "gps_time"} : Names{"ref_locked"}; }
  Names listSensors(int, size_t) const override { return {"lo_locked"}; }
  ArgInfo getSensorInfo(const std::string &name) const override {
    ArgInfo info;
    info.key = info.name = name, info.type = name == "gps_time" ? ArgInfo::INT : ArgInfo::BOOL;
    return info;
  }
  ArgInfo getSensorInfo(int, size_t, const std::string &name) const override { return getSensorInfo(name); }
  std::string readSensor(const std::string &name) const override {
    return name == "gps_time" ? "2000000000" : clock == "external" ? "false" : "true";  // nothing is plugged in
  }
  std::string readSensor(int, size_t, const std::string &) const override {
    return const_cast<StandIn *>(this)->unlocked.exchange(false) ? "false" : "true";
  }

  Stream *setupStream(int way, const std::string &, const std::vector<size_t> &, const Kwargs &) override { return reinterpret_cast<Stream *>(size_t(way + 1)); }
  size_t getStreamMTU(Stream *) const override { return 4096; }
  int activateStream(Stream *stream, int, long long, size_t) override {
    std::lock_guard<std::mutex> held(lock);
    if (way_of(stream) == RX) began = now() - count / rate, stalled = false, cable.clear();
    active[way_of(stream)] = true;
    return 0;
  }
  int deactivateStream(Stream *stream, int, long long) override {
    if (active[way_of(stream)].exchange(false)) log(side(way_of(stream)) + "stream", 0);
    return 0;
  }
  int readStreamStatus(Stream *, size_t &, int &, long long &, long timeout_us) override { return pause_for(timeout_us * 1e-6), SOAPY_SDR_TIMEOUT; }

  int writeStream(Stream *, const void *const *buffers, size_t size, int &flags, long long, long) override {
    if (flags & SOAPY_SDR_END_BURST) return deactivateStream(reinterpret_cast<Stream *>(size_t(TX + 1)), 0, 0), int(size);
    if (!size) return 0;
    size = std::min<size_t>(size, 4096);
    if (!active[TX].exchange(true) || !written) log("tx_stream", 1);
    written = true, last_written = now();
    for (int waits = 0; active[RX] && queued() > 1 << 16 && waits < 500; waits++) pause_for(1e-3);
    if (!active[RX]) return pause_for(size / rate), int(size);
    std::lock_guard<std::mutex> held(lock);
    const float scale = std::pow(10, (gain[TX] - 70 + 20 - 30) / 20);  // +20 dBm at most, and a 30 dB pad
    for (size_t at = 0; at < size; at++) cable.push_back(static_cast<const Sample *>(buffers[0])[at] * scale);
    return int(size);
  }

  int readStream(Stream *, void *const *buffers, size_t size, int &flags, long long &time_ns, long timeout_us) override {
    stalled = stalled || (active[RX] && due("stall"));
    if (!active[RX] || stalled) return pause_for(std::min(timeout_us * 1e-6, 0.02)), SOAPY_SDR_TIMEOUT;
    if (due("error")) return SOAPY_SDR_STREAM_ERROR;
    if (due("unlock")) unlocked = true;
    if (due("silent")) count += LOST;
    if (due("overflow")) return count += LOST, SOAPY_SDR_OVERFLOW;
    size = std::min<size_t>(size, 4096);
    pause_for(std::max(0.0, began + (count + size) / rate - now()));
    while (active[TX] && now() < last_written + 1 && queued() < size) pause_for(2e-4);

    std::lock_guard<std::mutex> held(lock);
    std::normal_distribution<float> noise(0, 1e-5);
    const float scale = agc ? 30 : std::pow(10, (gain[RX] - 10) / 20);
    const bool wired = !args.count("open") && frequency[TX] == frequency[RX];
    const double tone_hz = args.count("tone_hz") ? std::stod(args["tone_hz"]) : 0;
    for (size_t at = 0; at < size; at++) {
      if (stale-- <= 0) heard_hz = frequency[RX];
      Sample value(noise(random), noise(random));
      if (!cable.empty()) value += cable.front() * float(wired), cable.pop_front();
      if (std::abs(tone_hz - heard_hz) < rate / 2) value += Sample(std::polar(std::pow(10, -2.5), 2 * M_PI * (tone_hz - heard_hz) / rate * (count + at)));
      static_cast<Sample *>(buffers[0])[at] = value * scale;
    }
    flags = SOAPY_SDR_HAS_TIME, time_ns = (long long)(began * 1e9) + std::llround(count / rate * 1e9) + clock_ns;
    count += size;
    return int(size);
  }

 private:
  std::atomic<double> last_written{0};
  bool written = false;
  size_t queued() {
    std::lock_guard<std::mutex> held(lock);
    return cable.size();
  }
};

static Registry registry(
    "standin", [](const Kwargs &) { return KwargsList{{{"serial", "S1"}}}; },
    [](const Kwargs &args) -> Device * { return new StandIn(args); }, SOAPY_SDR_ABI_VERSION);
