// A device for the real UHD, `type=bench`, that runs in real time. Its arguments are those of
// world.hpp, and:
//   boards=1  master_clock_rate=200e6
//   model=        B210, X310, n310, n320 or x410: its name, its clock unless one is given, and the
//                 droop of its rate converters. A B210's FIFOs are its num_recv_frames
//   pps=0.05      seconds between PPS edges, short to save the tests' time
//   rfnoc=0       1: late samples are thrown away in real time, so a late burst stays late
//   offgrid=0     1: an overflow restarts the stream between the samples of its old grid
//   x410=0        1: the antennas have an X410's names
//   lose=N        the TX packet that holds sample N is lost on its way
//   fault=        no_stream, no_ref, no_lo, no_pps, no_rx or no_tx (it takes no samples), or
//                 hang (it never opens)
#include "world.hpp"

#include <uhd/device.hpp>
#include <uhd/exception.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/dboard_eeprom.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/utils/static.hpp>

#include <atomic>

namespace {

using Event = uhd::async_metadata_t;
using Names = std::vector<std::string>;
using Time = uhd::time_spec_t;
constexpr long PACKET = 1024;

struct Board : World {
    using World::World;
    const double pps = arguments.number("pps", 0.05);
    const std::string model = arguments.text("model");
    std::map<std::string, double> usual = {
        {"", 200e6}, {"B210", 16e6}, {"X310", 200e6}, {"n310", 125e6}, {"n320", 245.76e6}, {"x410", 245.76e6}};
    const double clock = arguments.number("master_clock_rate", usual.at(model));

    // Half-band filters take factors of 2, and a fourth-order CIC filter takes the rest.
    double set_rate(double wanted) {
        long factor = std::max(std::lround(clock / wanted), 1L), taken = 1;
        rate = clock / factor;
        while (factor % 2 == 0 && taken < (model == "B210" ? 4 : 8)) factor /= 2, taken *= 2;
        droop.assign(model.empty() ? 0 : 17, 0);
        for (long k = 0; k < long(droop.size()); k++)
            for (double f = 1 / 256.; f < 0.5; f += 1 / 128.) {
                const double x = M_PI * f / taken, gain = std::sin(x) / std::sin(x / factor) / factor;
                droop[k] += std::pow(gain, 8) * std::cos(2 * M_PI * f * (k - 8)) / 64;
            }
        return rate;
    }

    bool has(const std::string& fault) const { return arguments.text("fault") == fault; }
    double now() { return host_time() - zero(); }
    long tick() { return now() * rate; }
    double last_edge() { return has("no_pps") ? 0 : std::floor(host_time() / pps) * pps - zero(); }

    void set_at_next_edge(double time) {
        const double before = zero();
        std::lock_guard<std::mutex> guard(mutex);
        edge = std::ceil(host_time() / pps) * pps;
        zeros[0] = before, zeros[1] = edge - time;
    }

    void post(Event::event_code_t code) {
        Event event{};
        event.event_code = code, event.has_time_spec = true, event.time_spec = now();
        std::lock_guard<std::mutex> guard(mutex);
        events.push_back(event);
    }

    bool next_event(Event& event, double timeout) {
        return await(timeout, [&] {
            std::lock_guard<std::mutex> guard(mutex);
            if (events.empty()) return false;
            event = events.front();
            events.pop_front();
            return true;
        });
    }

private:
    std::mutex mutex;
    std::deque<Event> events;
    double zeros[2] = {host_time() - 1234.5, 0}, edge = 1e18;

    double zero() {
        std::lock_guard<std::mutex> guard(mutex);
        return zeros[host_time() >= edge];
    }
};

template <class Base> struct Streamer : Base {
    const std::shared_ptr<Board> board;
    const Ports ports;

    Streamer(std::shared_ptr<Board> owner, const Ports& channels) : board(owner), ports(channels) {
        if (board->has("no_stream"))
            throw uhd::value_error("the master clock rate is too high for this many channels");
    }
    size_t get_num_channels() const override { return ports.size(); }
    size_t get_max_num_samps() const override { return PACKET; }
};

// Only the first packet of a burst is placed by its time, as in the FPGA.
struct Sender : Streamer<uhd::tx_streamer> {
    using Streamer::Streamer;
    bool open = false;
    long began = 0, due = 0, taken = 0;

    bool recv_async_msg(Event& event, double timeout) override {
        return board->next_event(event, timeout);
    }

    size_t send(const buffs_type& rows, const size_t count, const uhd::tx_metadata_t& about,
                const double timeout) override {
        for (long done = 0, size; done < long(count); done += size, taken += size) {
            size = std::min<long>(PACKET, count - done);
            const auto has_room = [&] {
                const long held = open ? due - std::max(began, board->tick()) : 0;
                return held <= board->fifo() && !board->has("no_tx");
            };
            if (!await(timeout, has_room)) return done;
            const long now = board->tick(), lost = board->arguments.number("lose", -1);
            if (taken <= lost && lost < taken + size) {
                board->post(Event::EVENT_CODE_SEQ_ERROR_IN_BURST);
                continue;
            }
            if (open && due < now) {
                open = false;
                board->post(Event::EVENT_CODE_UNDERFLOW);
            }
            if (!open) {
                began = due = about.has_time_spec ? about.time_spec.to_ticks(board->rate) + done : now;
                if (due < now) {
                    board->post(Event::EVENT_CODE_TIME_ERROR);
                    if (board->arguments.number("rfnoc")) pause_for(size / board->rate);
                    continue;
                }
                open = true;
                board->log("burst", due / board->rate);
            }
            board->send(ports, rows, done, size, due);
            due += size;
        }
        open &= !about.end_of_burst;
        return count;
    }
};

struct Listener : Streamer<uhd::rx_streamer> {
    using Streamer::Streamer;
    using Status = uhd::rx_metadata_t;
    std::atomic<bool> on{false};
    std::atomic<long> next{0}, sixteenths{0};

    void issue_stream_cmd(const uhd::stream_cmd_t& command) override {
        on = false;
        if (command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS) return;
        if (command.stream_now && ports.size() > 1)
            throw uhd::runtime_error("several channels need a timed start");
        next = command.stream_now ? board->tick() : command.time_spec.to_ticks(board->rate);
        sixteenths = 0;
        board->log("stream", next / board->rate);
        on = (command.stream_now || next >= board->tick()) && !board->has("no_rx");
    }

    size_t recv(const buffs_type& rows, const size_t room, Status& status, const double timeout,
                const bool one_packet) override {
        const long count = one_packet ? std::min<long>(room, PACKET) : room;
        status.reset();
        if (!await(timeout, [&] { return on && !board->has_died() && board->tick() >= next + count; })) {
            status.error_code = Status::ERROR_CODE_TIMEOUT;
            return 0;
        }
        if (board->tick() > next + count + board->fifo()) {
            next = board->tick() + long(0.01 * board->rate);
            if (board->arguments.number("offgrid")) sixteenths = (sixteenths + 7) % 16;
            status.error_code = Status::ERROR_CODE_OVERFLOW;
            return 0;
        }
        const double fraction = sixteenths / 16.0;
        board->receive(ports, rows, count, next, fraction);
        status.has_time_spec = true;
        status.time_spec = Time::from_ticks(next, board->rate) + fraction / board->rate;
        next += count;
        return count;
    }
};

class Usrp : public uhd::device {
public:
    explicit Usrp(const Arguments& arguments) : board(std::make_shared<Board>(arguments)) {
        while (board->has("hang")) pause_for(1);
        if (board->model == "B210") board->depth = arguments.number("num_recv_frames", 16) * 1020;
        board->log("open", board->clock, arguments.number("num_recv_frames", 16),
                   arguments.number("num_send_frames", 16));
        _type = USRP;
        _tree = uhd::property_tree::make();
        put<std::string>("/name", "bench");
        const size_t boards = arguments.number("boards", 1), each = board->channels / boards;
        for (size_t number = 0; number < boards; number++) {
            const uhd::fs_path root = "/mboards/" + std::to_string(number);
            add_board(root);
            for (std::string side : {"tx", "rx"}) {
                uhd::usrp::subdev_spec_t spec;
                for (size_t slot = 0; slot < each; slot++) {
                    add_channel(root, side, std::to_string(slot), number * each + slot);
                    spec.emplace_back(std::to_string(slot), "0");
                }
                put(root / (side + "_subdev_spec"), spec)
                    .add_coerced_subscriber([=](const uhd::usrp::subdev_spec_t& chosen) {
                        board->log("subdev", side, chosen.to_string());
                    });
            }
        }
    }

    ~Usrp() override { board->log("close"); }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& wanted) override {
        board->prefault();
        board->log("streamer", wanted.args.get("streamer", "plain"));
        return std::make_shared<Sender>(board, wanted.channels);
    }
    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& wanted) override {
        return std::make_shared<Listener>(board, wanted.channels);
    }
    bool recv_async_msg(Event& event, double timeout) override {
        return board->next_event(event, timeout);
    }

private:
    const std::shared_ptr<Board> board;

    template <class T> uhd::property<T>& put(const uhd::fs_path& path, const T& value) {
        return _tree->create<T>(path).set(value);
    }

    // A property whose changes go to the log, after `label`.
    template <class T> void logged(const uhd::fs_path& path, const T& value, std::string label) {
        put(path, value).add_coerced_subscriber([=](const T& set) { board->log(label, set); });
    }

    static uhd::sensor_value_t lock(bool locked) { return {"lock", locked, "locked", "unlocked"}; }

    void add_board(const uhd::fs_path& root) {
        put<std::string>(root / "name", board->model.empty() ? "bench" : board->model);
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = "1";
        put(root / "eeprom", eeprom);
        put(root / "tick_rate", board->clock);
        put(root / "time/cmd", Time(0.0));
        _tree->create<Time>(root / "time/now").set_publisher([=] { return board->now(); });
        _tree->create<Time>(root / "time/pps")
            .set_publisher([=] { return board->last_edge(); })
            .add_coerced_subscriber([=](const Time& time) {
                board->set_at_next_edge(time.get_real_secs());
                board->log("time", time.get_real_secs());
            });
        for (std::string source : {"clock_source", "time_source"}) {
            put(root / source / "options", Names{"internal", "external"});
            logged<std::string>(root / source / "value", "internal", source);
        }
        // Only a reference from outside can be missing.
        _tree->create<uhd::sensor_value_t>(root / "sensors/ref_locked").set_publisher([=] {
            const auto source = _tree->access<std::string>(root / "clock_source/value").get();
            return lock(source == "internal" || !board->has("no_ref"));
        });
    }

    void add_channel(const uhd::fs_path& root, std::string side, std::string slot, size_t number) {
        const uhd::fs_path dsp = root / (side + "_dsps") / slot, card = root / "dboards" / slot,
                           front = card / (side + "_frontends/0");
        const std::string label = side + " " + std::to_string(number);
        const double clock = board->clock;
        put(card / (side + "_eeprom"), uhd::usrp::dboard_eeprom_t());
        put<std::string>(root / (side + "_codecs") / slot / "name", "converter");
        put(root / (side + "_codecs") / slot / "gains", 0);
        put(dsp / "rate/range", uhd::meta_range_t(1e5, clock));
        _tree->create<double>(dsp / "rate/value")
            .set_coercer([=](double rate) { return board->set_rate(rate); })
            .set(1e6);
        put(dsp / "freq/range", uhd::meta_range_t(-1e6, 1e6));
        put(dsp / "freq/value", 0.0);

        put<std::string>(front / "name", "bench");
        put<std::string>(front / "connection", "IQ");
        put(front / "use_lo_offset", false);
        put(front / "bandwidth/range", uhd::meta_range_t(1e5, clock));
        put(front / "bandwidth/value", clock);
        put(front / "gains/all/range", uhd::meta_range_t(0, 31.5, 0.5));
        logged(front / "gains/all/value", 0.0, "gain " + label);
        Names antennas = {"TX/RX", "RX2"};
        if (board->arguments.number("x410") || board->model == "x410")
            antennas = {"TX/RX0", "RX1"};
        antennas.resize(side == "tx" ? 1 : 2);
        put(front / "antenna/options", antennas);
        logged(front / "antenna/value", antennas.back(), "antenna " + label);
        put(front / "sensors/lo_locked", lock(!board->has("no_lo")));
        put(front / "freq/range", uhd::meta_range_t(1e7, 6e9));
        put(front / "freq/value", 1e9).add_coerced_subscriber([=](double hertz) {
            const double when = _tree->access<Time>(root / "time/cmd").get().get_real_secs();
            board->frequency = hertz;
            board->log("tune", label, hertz, when, board->now());
        });
    }
};

}  // namespace

UHD_STATIC_BLOCK(register_bench) {
    const auto find = [](const uhd::device_addr_t& hint) {
        return uhd::device_addrs_t(hint.get("type", "") == "bench", hint);
    };
    const auto make = [](const uhd::device_addr_t& address) {
        Arguments arguments;
        for (const std::string& key : address.keys()) arguments[key] = address[key];
        return std::make_shared<Usrp>(arguments);
    };
    uhd::device::register_device(find, make, uhd::device::USRP);
}
