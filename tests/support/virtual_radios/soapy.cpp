// A device for the real SoapySDR, `driver=bench`, that runs in real time. Like a Pluto it has no
// time stamps: samples leave as soon as they can, and an overflow loses an unknown number.
// Its arguments are those of world.hpp, and:
//   fault=   no_stream, no_rx or no_tx
//   model=   pluto: reports no overflow, and starts with its automatic gain on
//            lime: reports no overflow, and passes no signal above 2 GHz on its first connectors
//            mini: a Lime that chooses its connectors itself
//            rtl: has an RTL-SDR's range of values and of frequencies, yet reads any frequency back
//            hackrf: throws away the samples that it still holds when its stream is closed
#include "world.hpp"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Registry.hpp>

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using Handle = SoapySDR::Stream;
constexpr long MTU = 4096;

struct Stream {
    Ports ports;
    long next = -1;
    bool sends = false;
};

class Radio : public SoapySDR::Device {
public:
    explicit Radio(const Kwargs& given) : world(Arguments{given}) {
        if (is("rtl")) world.lowest = -127.4f / 128, world.highest = 127.6f / 128;
    }

    size_t getNumChannels(const int) const override { return world.channels; }

    SoapySDR::RangeList getSampleRateRange(const int, const size_t) const override {
        return {Range(1e5, 20e6)};
    }
    void setSampleRate(const int, const size_t, const double rate) override { world.rate = rate; }
    double getSampleRate(const int, const size_t) const override { return world.rate; }

    void setFrequency(const int, const size_t, const double hertz, const Kwargs&) override {
        world.frequency = std::min(hertz, 6e9);
    }
    double getFrequency(const int, const size_t) const override { return world.frequency; }

    SoapySDR::RangeList getFrequencyRange(const int, const size_t) const override {
        return is("rtl") ? SoapySDR::RangeList{Range(24e6, 1764e6)} : SoapySDR::RangeList{};
    }

    bool hasDCOffset(const int, const size_t) const override { return true; }
    void setDCOffset(const int, const size_t, const std::complex<double>& value) override {
        world.log("correction", "dc", value);
    }
    bool hasIQBalance(const int, const size_t) const override { return true; }
    void setIQBalance(const int, const size_t, const std::complex<double>& value) override {
        world.log("correction", "iq", value);
    }

    bool hasGainMode(const int direction, const size_t) const override {
        return is("pluto") && direction == SOAPY_SDR_RX;
    }
    void setGainMode(const int, const size_t, const bool automatic) override {
        world.log("agc", automatic);
    }

    Range getGainRange(const int, const size_t) const override { return Range(0, 60); }
    void setGain(const int direction, const size_t channel, const double gain) override {
        world.log("gain", direction == SOAPY_SDR_TX ? "tx" : "rx", channel, gain);
    }

    std::vector<std::string> listAntennas(const int direction, const size_t) const override {
        if (!is("lime") && !is("mini")) return {"A", "B"};
        std::vector<std::string> names = {"NONE", "LNAH", is("mini") ? "LNAL_NC" : "LNAL", "LNAW"};
        if (direction == SOAPY_SDR_TX) names = {"NONE", "BAND1", "BAND2"};
        if (is("mini")) names.push_back("Auto");
        return names;
    }
    void setAntenna(const int direction, const size_t channel, const std::string& name) override {
        (direction == SOAPY_SDR_TX ? band : amplifier) = name;
        world.log("antenna", direction == SOAPY_SDR_TX ? "tx" : "rx", channel, name);
    }

    Handle* setupStream(const int, const std::string&, const Ports& ports, const Kwargs&) override {
        if (has("no_stream")) throw std::runtime_error("the interface is busy");
        return reinterpret_cast<Handle*>(new Stream{ports});
    }
    void closeStream(Handle* handle) override {
        if (is("hackrf") && stream(handle).sends) world.unsend(stream(handle).next - tick());
        delete &stream(handle);
    }
    size_t getStreamMTU(Handle*) const override { return MTU; }

    int writeStream(Handle* handle, const void* const* rows, const size_t count, int&,
                    const long long, const long microseconds) override {
        auto& [ports, next, sends] = stream(handle);
        const auto has_room = [&] { return stream(handle).next < tick() + world.fifo(); };
        if (!await(microseconds * 1e-6, [&] { return has_room() && !has("no_tx"); })) return 0;
        sends = true;
        const long size = std::min<long>(count, MTU);
        next = std::max(next, tick() + 1);
        if (!off_band(band, "BAND1")) world.send(ports, rows, 0, size, next);
        next += size;
        return size;
    }

    int readStream(Handle* handle, void* const* rows, const size_t room, int& flags,
                   long long& time, const long microseconds) override {
        auto& [ports, next, sends] = stream(handle);
        if (next < 0) next = tick();
        const long size = std::min<long>(room, MTU), end = next + size;
        if (!await(microseconds * 1e-6, [&] { return tick() >= end && !deaf(); }))
            return SOAPY_SDR_TIMEOUT;
        if (tick() > end + world.fifo()) {
            next = tick();
            if (!is("pluto") && !is("lime") && !is("mini")) return SOAPY_SDR_OVERFLOW;
            return readStream(handle, rows, room, flags, time, microseconds);
        }
        world.receive(ports, rows, size, next, 0);
        for (size_t row = 0; row < ports.size() && off_band(amplifier, "LNAL"); row++)
            std::fill_n(static_cast<Sample*>(rows[row]), size, Sample());
        next = end;
        return size;
    }

private:
    World world;
    const double zero = host_time();
    std::string band = "BAND1", amplifier = "LNAL";

    static Stream& stream(Handle* handle) { return *reinterpret_cast<Stream*>(handle); }
    bool has(const std::string& fault) const { return world.arguments.text("fault") == fault; }
    bool is(const std::string& model) const { return world.arguments.text("model") == model; }
    bool deaf() const { return has("no_rx") || world.has_died(); }
    bool off_band(const std::string& chosen, const std::string& low) const {
        return is("lime") && chosen == low && world.frequency > 2e9;
    }
    long tick() const { return (host_time() - zero) * world.rate; }
};

SoapySDR::Registry registry(
    "bench", [](const Kwargs& hint) { return SoapySDR::KwargsList{hint}; },
    [](const Kwargs& given) -> SoapySDR::Device* { return new Radio(given); }, SOAPY_SDR_ABI_VERSION);

}  // namespace
