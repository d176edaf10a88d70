// A UHD device that relays every call to `railber twin usrp` on 127.0.0.1. The radio is modelled there.
// A request is a line of words and so is its reply; samples follow either line as complex floats.

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <complex>
#include <cstring>
#include <mutex>
#include <sstream>
#include <uhd/device.hpp>
#include <uhd/exception.hpp>
#include <uhd/property_tree.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/dboard_eeprom.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/utils/log.hpp>
#include <uhd/utils/paths.hpp>
#include <uhd/utils/static.hpp>

namespace uhd::rfnoc {
struct action_info;
}

namespace {

using Sample = std::complex<float>;
using Names = std::vector<std::string>;
using Action = std::shared_ptr<uhd::rfnoc::action_info>;

constexpr const char* TYPE = "railber_twin";
constexpr size_t PACKET = 1 << 16;
constexpr double PATIENCE_S = 5;

template <typename... Words>
std::string line(const Words&... words) {
    std::ostringstream text;
    text.imbue(std::locale::classic());
    text.precision(17);
    ((text << words << ' '), ...);
    return text.str() + '\n';
}

// One connection. It is made when first needed, and dropped on any error, as a reply may be half read.
class Relay {
public:
    explicit Relay(int port) : port_(port) {}
    ~Relay() { drop(); }

    std::istringstream ask(const std::string& request, double wait_s = 0, const Sample* samples = nullptr,
                           size_t count = 0) {
        const std::lock_guard<std::mutex> guard(mutex_);
        if (socket_ < 0) connect();
        const timeval patience{static_cast<time_t>(wait_s + PATIENCE_S), 0};
        setsockopt(socket_, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
        setsockopt(socket_, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
        write(request.data(), request.size());
        write(samples, count * sizeof(Sample));
        std::string reply;
        for (char letter = 0; letter != '\n'; reply += letter) read(&letter, 1);
        std::istringstream words(reply);
        words.imbue(std::locale::classic());
        return words;
    }

    template <typename Value>
    Value get(const std::string& name) {
        Value value{};
        ask(line("get", name)) >> value;
        return value;
    }

    void read(void* bytes, size_t size) {
        for (size_t done = 0; done < size;) done += moved(::recv(socket_, static_cast<char*>(bytes) + done, size - done, 0));
    }

private:
    void write(const void* bytes, size_t size) {
        for (size_t done = 0; done < size;)
            done += moved(::send(socket_, static_cast<const char*>(bytes) + done, size - done, MSG_NOSIGNAL));
    }

    size_t moved(ssize_t count) {
        if (count > 0) return count;
        if (count < 0 && errno == EINTR) return 0;
        fail(count == 0 ? "connection closed" : errno == EAGAIN ? "timed out" : std::strerror(errno));
    }

    void connect() {
        sockaddr_in address{};
        address.sin_family = AF_INET;
        address.sin_port = htons(port_);
        address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
        socket_ = ::socket(AF_INET, SOCK_STREAM, 0);
        if (::connect(socket_, reinterpret_cast<sockaddr*>(&address), sizeof address) < 0) fail(std::strerror(errno));
        const int on = 1;
        setsockopt(socket_, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    }

    [[noreturn]] void fail(const std::string& why) {
        drop();
        throw uhd::io_error("twin on port " + std::to_string(port_) + ": " + why);
    }

    void drop() {
        if (socket_ >= 0) ::close(socket_);
        socket_ = -1;
    }

    const int port_;
    int socket_ = -1;
    std::mutex mutex_;
};

// Methods that only some versions of UHD declare are not marked `override`.
class Receiver : public uhd::rx_streamer {
public:
    Receiver(int port, size_t channels) : samples_(port), commands_(port), channels_(channels) {
        commands_.ask(line("streamer"));
    }
    size_t get_num_channels() const override { return channels_; }
    size_t get_max_num_samps() const override { return PACKET; }
    void post_input_action(const Action&, const size_t) {}

    void issue_stream_cmd(const uhd::stream_cmd_t& command) override {
        commands_.ask(line("stream", static_cast<char>(command.stream_mode), command.num_samps,
                           command.stream_now ? -1.0 : command.time_spec.get_real_secs()));
    }

    size_t recv(const buffs_type& buffers, const size_t wanted, uhd::rx_metadata_t& metadata, const double timeout,
                const bool) override {
        size_t count = 0;
        int code = 0;
        double time_s = 0;
        metadata.reset();
        samples_.ask(line("recv", std::min(wanted, PACKET), timeout, channels_), timeout) >> count >> code >> time_s >>
            metadata.end_of_burst;
        for (size_t each = 0; each < channels_; each++) samples_.read(buffers[each], std::min(count, wanted) * sizeof(Sample));
        metadata.error_code = static_cast<uhd::rx_metadata_t::error_code_t>(code);
        metadata.has_time_spec = count > 0;
        metadata.time_spec = uhd::time_spec_t(time_s);
        return count;
    }

private:
    Relay samples_, commands_;
    const size_t channels_;
};

bool next_event(Relay& relay, uhd::async_metadata_t& event, double timeout) {
    int code = 0;
    relay.ask(line("event", timeout), timeout) >> code;
    event.channel = 0;
    event.has_time_spec = false;
    event.event_code = static_cast<uhd::async_metadata_t::event_code_t>(code);
    return code != 0;
}

// Only the first channel's samples are relayed: the second port is on no cable.
class Transmitter : public uhd::tx_streamer {
public:
    Transmitter(int port, size_t channels) : samples_(port), events_(port), channels_(channels) {
        events_.ask(line("streamer"));
    }
    size_t get_num_channels() const override { return channels_; }
    size_t get_max_num_samps() const override { return PACKET; }
    void post_output_action(const Action&, const size_t) {}
    bool recv_async_msg(uhd::async_metadata_t& event, double timeout) override {
        return next_event(events_, event, timeout);
    }

    size_t send(const buffs_type& buffers, const size_t total, const uhd::tx_metadata_t& metadata,
                const double timeout) override {
        size_t done = 0, offered = 0, taken = 0;
        do {
            offered = std::min(total - done, PACKET);
            const double time_s = metadata.has_time_spec && !done ? metadata.time_spec.get_real_secs() : -1.0;
            const bool ends = metadata.end_of_burst && done + offered == total;
            const Sample* first = static_cast<const Sample*>(buffers[0]) + done;
            samples_.ask(line("send", offered, time_s, ends, timeout, channels_), timeout, first, offered) >> taken;
            done += taken;
        } while (taken == offered && done < total);
        return done;
    }

private:
    Relay samples_, events_;
    const size_t channels_;
};

class Twin : public uhd::device {
public:
    Twin(int port, double clock_hz) : port_(port), control_(port) {
        _type = USRP;
        control_.ask(line("open"));
        if (clock_hz > 0) control_.ask(line("set clock", clock_hz));
        _tree = uhd::property_tree::make();
        const std::string board = "/mboards/0/";
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = control_.get<std::string>("serial");
        fixed<std::string>("/name", "railber twin");
        fixed<std::string>(board + "name", "railber USRP twin");
        fixed(board + "eeprom", eeprom);
        relayed(board + "tick_rate", "clock");
        range(board + "tick_rate", "clock");
        fixed(board + "time/cmd", uhd::time_spec_t(0.0));
        for (const std::string name : {"now", "pps"})
            _tree->create<uhd::time_spec_t>(board + "time/" + name)
                .set_publisher([this] { return uhd::time_spec_t(control_.get<double>("time")); })
                .add_coerced_subscriber(
                    [this](const uhd::time_spec_t& time) { control_.ask(line("set time", time.get_real_secs())); });
        choice(board + "clock_source", {"internal"});
        choice(board + "time_source", {"internal"});
        fixed(board + "sensors/ref_locked", uhd::sensor_value_t("Ref", true, "locked", "unlocked"));
        const size_t channels = control_.get<size_t>("channels");
        for (const std::string side : {"rx", "tx"}) {
            fixed(board + side + "_subdev_spec", uhd::usrp::subdev_spec_t(channels == 1 ? "A:0" : "A:0 A:1"));
            fixed<std::string>(board + side + "_codecs/A/name", "twin converter");
            _tree->create<int>(board + side + "_codecs/A/gains");
            fixed(board + "dboards/A/" + side + "_eeprom", uhd::usrp::dboard_eeprom_t());
            for (size_t channel = 0; channel < channels; channel++) add_channel(board, side, channel);
        }
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& arguments) override {
        const auto other = transmitter_.lock();
        const auto made = std::make_shared<Receiver>(port_, channels_for(arguments, other ? other->get_num_channels() : 0));
        receiver_ = made;
        return made;
    }
    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& arguments) override {
        const auto other = receiver_.lock();
        const auto made = std::make_shared<Transmitter>(port_, channels_for(arguments, other ? other->get_num_channels() : 0));
        transmitter_ = made;
        return made;
    }
    bool recv_async_msg(uhd::async_metadata_t& event, double timeout) { return next_event(control_, event, timeout); }

private:
    // A B210 has these two limits (UHD's b200_impl.cpp).
    size_t channels_for(const uhd::stream_args_t& arguments, size_t the_other_way) {
        if (arguments.cpu_format != "fc32") throw uhd::value_error("the twin streams fc32 only");
        const size_t channels = std::max<size_t>(arguments.channels.size(), 1);
        if (channels > control_.get<size_t>("channels")) throw uhd::value_error("the twin has fewer channels");
        if (channels + the_other_way == 3) throw uhd::runtime_error("two channels one way need two the other way");
        if (channels == 2 && control_.get<double>("clock") > control_.get<double>("shared_clock"))
            throw uhd::value_error("the master clock is too fast for two channels");
        return channels;
    }

    // The channels share all but their gains.
    void add_channel(const std::string& board, const std::string& side, size_t channel) {
        const std::string number = std::to_string(channel), dsp = board + side + "_dsps/" + number + "/";
        const std::string front = board + "dboards/A/" + side + "_frontends/" + number + "/";
        ranged(dsp + "rate", side + "_rate");
        ranged(dsp + "freq", side + "_shift");
        fixed<std::string>(front + "name", "twin front end");
        fixed<std::string>(front + "connection", "IQ");
        fixed(front + "use_lo_offset", false);
        ranged(front + "freq", side + "_frequency");
        ranged(front + "gains/PGA", side + (channel ? "_second_gain" : "_gain"));
        ranged(front + "bandwidth", side + "_bandwidth");
        choice(front + "antenna", side == "rx" ? Names{"RX2", "TX/RX"} : Names{"TX/RX"});
        if (side == "rx")
            _tree->create<bool>(front + "iq_balance/enable").set(true).add_coerced_subscriber([this](bool on) {
                control_.ask(line("set iq_tracking", on));
            });
        _tree->create<uhd::sensor_value_t>(front + "sensors/lo_locked").set_publisher([this, side] {
            return uhd::sensor_value_t("LO", control_.get<bool>(side + "_locked"), "locked", "unlocked");
        });
    }

    template <typename Value>
    void fixed(const std::string& path, const Value& value) {
        _tree->create<Value>(path).set(value);
    }

    void choice(const std::string& path, const Names& options) {
        fixed(path + "/options", options);
        fixed(path + "/value", options.front());
    }

    void relayed(const std::string& path, const std::string& name) {
        _tree->create<double>(path)
            .set_publisher([this, name] { return control_.get<double>(name); })
            .add_coerced_subscriber([this, name](double value) { control_.ask(line("set", name, value)); });
    }

    void range(const std::string& path, const std::string& name) {
        _tree->create<uhd::meta_range_t>(path + "/range").set_publisher([this, name] {
            double low = 0, high = 0, step = 0;
            control_.ask(line("range", name)) >> low >> high >> step;
            return uhd::meta_range_t(low, high, step);
        });
    }

    void ranged(const std::string& path, const std::string& name) {
        range(path, name);
        relayed(path + "/value", name);
    }

    const int port_;
    Relay control_;
    std::weak_ptr<Receiver> receiver_;
    std::weak_ptr<Transmitter> transmitter_;
};

bool has(int port, const std::string& variant) {
    bool found = false;
    try {
        Relay(port).ask(line("has", variant)) >> found;
    } catch (const uhd::io_error&) {
        // Opening the device will say why it cannot be reached.
    }
    return found;
}

// As for a B2xx, a missing image or permission is only logged, and then no device is found.
uhd::device_addrs_t find(const uhd::device_addr_t& hint) {
    if (hint.get("type", "") != TYPE || !hint.has_key("port")) return {};
    const int port = std::stoi(hint["port"]);
    if (has(port, "no-permission")) {
        UHD_LOGGER_ERROR("USB") << "USB open failed: insufficient permissions.";
        return {};
    }
    try {
        if (has(port, "no-images")) uhd::find_image_path("railber_twin_fw.hex");
    } catch (const uhd::exception& error) {
        UHD_LOGGER_WARNING("B200") << error.what();
        return {};
    }
    return {hint};
}

uhd::device::sptr make(const uhd::device_addr_t& address) {
    return std::make_shared<Twin>(std::stoi(address["port"]), address.cast<double>("master_clock_rate", 0));
}

}  // namespace

UHD_STATIC_BLOCK(register_railber_twin) { uhd::device::register_device(&find, &make, uhd::device::USRP); }
