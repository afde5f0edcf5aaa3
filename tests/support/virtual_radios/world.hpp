// What lies between a virtual radio's converters: its chains, the leakage, targets and noise.
//
// Device arguments, with their defaults:
//   channels=4     each way
//   buffer=0.05    seconds that each FIFO holds
//   delay=61       samples from TX to RX; may be fractional
//   leakage=0.1    from TX port i to RX port i
//   combiner=0     1: every RX port hears the sum of the TX ports instead
//   target=R:V:A:G a point at R m, V m/s and A degrees, of amplitude G; `reference` is another.
//                  The elements are half a wavelength apart, and a target keeps its range
//   phases=0       p: TX chain i turns by p (i + 1)^2 radians, and RX chain i by -p (i + 2)^2 / 3
//   noise=1e-3     RMS
//   dead=-1        an RX port that hears only noise
//   tx_file=PATH   keeps what was sent, as interleaved cf32; rx_file=PATH is heard instead of it
//   far_file=PATH  the tx_file of a radio that runs beside this one, heard on top of the leakage
//   far=0.01       its amplitude
//   dies=S         after S seconds of receiving, no more samples come
//   progress=PATH  holds the number of samples received so far
//   log=PATH       gets a line for each command
#pragma once

#include <algorithm>
#include <chrono>
#include <complex>
#include <deque>
#include <filesystem>
#include <fstream>
#include <iomanip>
#include <map>
#include <memory>
#include <mutex>
#include <random>
#include <sstream>
#include <thread>
#include <vector>

// At a real rate, the radio must leave the processor to the program that is under test.
#ifdef __x86_64__
#define WIDEST __attribute__((flatten, target_clones("avx2", "default")))
#else
#define WIDEST
#endif

using Sample = std::complex<float>;
using Row = std::vector<Sample>;
using Ports = std::vector<size_t>;

inline double host_time() {
    using namespace std::chrono;
    return duration<double>(steady_clock::now().time_since_epoch()).count();
}

inline void pause_for(double seconds) {
    std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
}

// Whether `ready` came true within `timeout` seconds.
template <class Condition> bool await(double timeout, Condition ready) {
    for (const double deadline = host_time() + timeout; !ready(); pause_for(1e-3))
        if (host_time() > deadline) return ready();
    return true;
}

struct Arguments : std::map<std::string, std::string> {
    std::string text(const std::string& key) const { return count(key) ? at(key) : ""; }
    double number(const std::string& key, double usual = 0) const {
        return count(key) ? std::stod(at(key)) : usual;
    }
};

class World {
public:
    const Arguments arguments;
    const size_t channels = arguments.number("channels", 4);
    double rate = 1e6, frequency = 1e9;
    // The samples that each FIFO holds where `buffer` is not given; 0 for 0.05 s.
    long depth = 0;
    // The range of a received value.
    float lowest = -1, highest = 1;
    // The rate converters' response, both ways, as taps around the middle one; none if it is flat.
    std::vector<float> droop;

    explicit World(const Arguments& given) : arguments(given) {
        // Pages that are never touched cost no time.
        while (air.size() < channels)
            air.emplace_back(static_cast<Sample*>(std::calloc(RING, sizeof(Sample))), std::free);
        std::mt19937 generator(1);
        std::normal_distribution<float> normal(0, arguments.number("noise", 1e-3) / std::sqrt(2));
        for (Sample& value : noise) value = {normal(generator), normal(generator)};
        for (const char* key : {"target", "reference"}) {
            Target target;
            char colon;
            if (std::istringstream(arguments.text(key)) >> target.range >> colon >>
                target.velocity >> colon >> target.degrees >> colon >> target.amplitude)
                targets.push_back(target);
        }
        journal.open(arguments.text("log"), std::ios::app);
        progress.open(arguments.text("progress"));
        kept.open(arguments.text("tx_file"), std::ios::binary);
        played.open(arguments.text("rx_file"), std::ios::binary);
    }

    long fifo() const {
        return depth && !arguments.count("buffer") ? depth : arguments.number("buffer", 0.05) * rate;
    }

    bool has_died() const { return received > arguments.number("dies", 1e9) * rate; }

    // The last `count` samples never left.
    void unsend(long count) {
        if (!kept.is_open() || count <= 0) return;
        const long size = std::max<long>(long(kept.tellp()) - count * channels * 8, 0);
        std::filesystem::resize_file(arguments.text("tx_file"), size);
        kept.seekp(size);
    }

    // At a real rate there is no time for the first touch of each page once samples flow.
    void prefault() {
        for (size_t port = 0; port < channels && rate > RING; port++)
            std::fill_n(air[port].get(), RING, Sample());
    }

    template <class... Words> void log(const Words&... words) {
        std::lock_guard<std::mutex> guard(mutex);
        ((journal << std::setprecision(15) << words << ' '), ...) << std::endl;
    }

    // Samples `skip` to `skip + count` of each row leave its port from `tick` on.
    template <class Rows>
    WIDEST void send(const Ports& ports, const Rows& rows, long skip, long count, long tick) {
        std::lock_guard<std::mutex> guard(mutex);
        if (bursts.empty() || bursts.back().second != tick) {
            while (!bursts.empty() && bursts.back().first >= tick) bursts.pop_back();
            if (!bursts.empty()) bursts.back().second = std::min(bursts.back().second, tick);
            bursts.push_back({tick, tick});
        }
        bursts.back().second += count;
        for (size_t row = 0; row < ports.size(); row++) {
            const Sample* from = static_cast<const Sample*>(rows[row]) + skip;
            const Sample chain = turn(std::pow(ports[row] + 1, 2));
            over_ring(ports[row], tick, tick + count, [&](Sample* to, long done, long size) {
                for (long i = 0; i < size; i++) to[i] = clipped(from[done + i]) * chain;
            });
        }
        for (long i = 0; i < count && kept.is_open(); i++)
            for (const auto& row : air)
                kept.write(reinterpret_cast<const char*>(&row[(tick + i) & (RING - 1)]), 8);
        if (kept.is_open()) kept.flush();
    }

    // What the ports hear from `tick` + `fraction` on.
    template <class Rows>
    void receive(const Ports& ports, const Rows& rows, long count, long tick, double fraction) {
        received += count;
        if (progress.is_open()) progress.seekp(0) << received << std::flush;
        for (long skip = 0; skip < count; skip += PIECE)
            hear(ports, rows, skip, std::min(PIECE, count - skip), tick + skip, fraction);
    }

private:
    static constexpr long RING = 1 << 22, NOISE = 1 << 18, HALF = 12, PIECE = 2048;
    static constexpr double LIGHT = 299792458;

    template <class Rows>
    WIDEST void hear(const Ports& ports, const Rows& rows, long skip, long count, long tick,
              double fraction) {
        const double loop = arguments.number("delay", 61) - fraction;
        const float leakage = arguments.number("leakage", 0.1);
        const bool combined = arguments.number("combiner");
        std::vector<Row> heard;
        for (size_t port : ports) {
            Row weights(channels, combined ? leakage : 0);
            weights[port] = leakage;
            heard.push_back(played.is_open() ? play(port, tick, count, leakage)
                                             : drooped(weights, loop, tick, count));
        }
        if (arguments.count("far_file")) add_far_end(ports, heard, count);
        for (const Target& target : targets) {
            const double sine = std::sin(target.degrees * M_PI / 180);
            Row array;
            for (size_t port = 0; port < channels; port++)
                array.emplace_back(std::polar(1.0, -M_PI * port * sine));
            const Row echo = drooped(array, loop + 2 * target.range / LIGHT * rate, tick, count);
            const double step = -4 * M_PI * target.velocity * frequency / LIGHT / rate;
            auto doppler = std::polar(target.amplitude, step * (tick + fraction));
            const auto advance = std::polar(1.0, step);
            for (long i = 0; i < count; i++, doppler *= advance)
                for (size_t row = 0; row < ports.size(); row++)
                    heard[row][i] += echo[i] * Sample(doppler) * array[ports[row]];
        }
        for (size_t row = 0; row < ports.size(); row++) {
            const bool dead = ports[row] == arguments.number("dead", -1);
            const Sample chain = dead ? 0 : turn(-std::pow(ports[row] + 2, 2) / 3);
            Sample* out = static_cast<Sample*>(rows[row]) + skip;
            const Sample* added = &noise[dice() % (NOISE - PIECE)];
            for (long i = 0; i < count; i++)
                out[i] = clipped(heard[row][i] * chain + added[i], lowest, highest);
        }
    }

    // Calls `use(samples, done, size)` for the parts of a port's ring from `begin` to `end`.
    template <class Use> void over_ring(size_t port, long begin, long end, Use use) {
        for (long at = begin, size; at < end; at += size) {
            size = std::min(end - at, RING - (at & (RING - 1)));
            use(&air[port][at & (RING - 1)], at - begin, size);
        }
    }

    struct Target {
        double range, velocity, degrees, amplitude;
    };

    std::vector<std::shared_ptr<Sample[]>> air;
    std::deque<std::pair<long, long>> bursts;
    std::vector<Target> targets;
    Row noise = Row(NOISE);
    std::minstd_rand dice;
    std::mutex mutex;
    std::ofstream journal, kept, progress;
    std::ifstream played, far;
    long played_from = -1, far_next = -1, received = 0;

    Sample turn(double share) const {
        return Sample(std::polar(1.0, arguments.number("phases") * share));
    }

    static Sample clipped(Sample value, float low = -1, float high = 1) {
        return {std::fmin(std::fmax(value.real(), low), high),
                std::fmin(std::fmax(value.imag(), low), high)};
    }

    Row drooped(const Row& weights, double delay, long tick, long count) {
        if (droop.empty()) return path(weights, delay, tick, count);
        const long half = droop.size() / 2;
        const Row flat = path(weights, delay, tick - half, count + 2 * half);
        Row out(count);
        for (size_t k = 0; k < droop.size(); k++)
            for (long i = 0; i < count; i++) out[i] += droop[k] * flat[i + k];
        return out;
    }

    // The weighted sum of what was sent, `delay` samples ago.
    WIDEST Row path(const Row& weights, double delay, long tick, long count) {
        const long whole = std::floor(delay), margin = delay == whole ? 0 : HALF;
        const long first = tick - whole - margin;
        Row sum(count + 2 * margin);
        std::unique_lock<std::mutex> guard(mutex);
        for (auto [begin, end] : bursts) {
            begin = std::max(begin, first), end = std::min<long>(end, first + sum.size());
            for (size_t port = 0; port < channels; port++) {
                const Sample weight = weights[port];
                const long lead = begin - first;
                if (weight == 0.f) continue;
                over_ring(port, begin, end, [&](const Sample* from, long done, long size) {
                    for (long i = 0; i < size; i++) sum[lead + done + i] += weight * from[i];
                });
            }
        }
        guard.unlock();
        if (!margin) return sum;
        Row out(count);
        for (long k = 0; k < 2 * HALF; k++) {
            const double x = M_PI * (k - HALF + delay - whole);
            const float tap = std::sin(x) / x * std::pow(std::cos(x / (2 * HALF)), 2);
            for (long i = 0; i < count; i++) out[i] += tap * sum[i + k];
        }
        return out;
    }

    // Joins the far radio's samples near their end, and hears silence whenever it has made none.
    void add_far_end(const Ports& ports, std::vector<Row>& heard, long count) {
        if (!far.is_open()) far.open(arguments.text("far_file"), std::ios::binary);
        far.clear();
        const long made = far.is_open() ? long(far.seekg(0, std::ios::end).tellg()) / 8 / channels : 0;
        if (far_next < 0 && made >= fifo()) far_next = made - fifo();
        if (far_next < 0 || made < far_next + count) return;
        Row all(count * channels);
        far.seekg(far_next * channels * 8).read(reinterpret_cast<char*>(all.data()), all.size() * 8);
        far_next += count;
        const float gain = arguments.number("far", 0.01);
        for (size_t row = 0; row < ports.size(); row++)
            for (long i = 0; i < count; i++) heard[row][i] += gain * all[i * channels + ports[row]];
    }

    Row play(size_t port, long tick, long count, float gain) {
        if (played_from < 0) played_from = tick;
        Row all(count * channels), out(count);
        played.clear();
        played.seekg((tick - played_from) * channels * 8);
        played.read(reinterpret_cast<char*>(all.data()), all.size() * 8);
        for (long i = 0; i < count; i++) out[i] = gain * all[i * channels + port];
        return out;
    }
};
