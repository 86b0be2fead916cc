// The board as libuhd sees it: a property tree, two streamers and a queue of events.
#include "board.h"

#include <uhd/device.hpp>
#include <uhd/exception.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/utils/static.hpp>
#include <uhd/version.hpp>

#include <algorithm>
#include <map>
#include <sstream>

namespace software_usrp {
namespace {

constexpr char TYPE[] = "scefm_software";
constexpr double B210_FASTEST_CLOCK_HZ = 61.44e6; // Shared by the channels.
constexpr double B210_TIME_SLIP_S = 0.001;
constexpr double UNTIMED_TUNING_RAD = 1.1;

struct Model {
    std::string name;
    bool rfnoc;
    Ticks cycle_ticks;
    double clock_hz;
};

const std::map<std::string, Model> MODELS = { { "b210", { "B210", false, 1, 16e6 } },
                                              { "x310", { "X310", true, 1, 200e6 } },
                                              { "x410", { "x410", true, 4, 250e6 } } };

std::vector<Echo> parse_echoes(const std::string& text)
{
    std::vector<Echo> echoes;
    std::istringstream list(text);
    for (std::string item; std::getline(list, item, '/');) {
        std::replace(item.begin(), item.end(), ':', ' ');
        Echo echo{};
        std::istringstream(item) >> echo.range_m >> echo.gain_db >> echo.speed_m_s >>
            echo.phase_step_rad;
        echoes.push_back(echo);
    }
    return echoes;
}

Settings parse_settings(const Model& model, const uhd::device_addr_t& args)
{
    return { model.rfnoc,
             model.cycle_ticks,
             args.cast<size_t>("num_send_frames", 16),
             args.cast<size_t>("num_recv_frames", 16),
             parse_echoes(args.get("echoes", "")),
             args.cast("delay", 47.3),
             args.cast("noise", -50.0),
             args.cast("overflows", 0.0),
             args.cast("underflows", 0.0),
             args.cast("tx_losses", 0.0),
             args.cast("rx_losses", 0.0),
             args.cast("longest_gap", 0.02),
             args.cast("seed", 0u) };
}

class RxStreamer : public uhd::rx_streamer
{
public:
    RxStreamer(std::shared_ptr<Board> board, std::vector<size_t> channels)
        : board_(std::move(board)), channels_(std::move(channels))
    {
    }

#if UHD_VERSION >= 4080000 // Actions are for RFNoC graphs, and gr-uhd posts none.
    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info>&, size_t) override {}
#endif
    size_t get_num_channels() const override { return channels_.size(); }
    size_t get_max_num_samps() const override { return PACKET_SAMPLES; }

    size_t recv(const buffs_type& buffers, size_t room, uhd::rx_metadata_t& metadata,
                double timeout_s, bool) override
    {
        Receiver::Fragment fragment{};
        const bool came = board_->within(timeout_s, [&](Ticks now) {
            const bool found = board_->receiver.next(fragment, room, now);
            for (size_t k = 0; fragment.count && k < channels_.size(); ++k) {
                board_->air.listen(fragment.start, channels_[k], static_cast<Sample*>(buffers[k]),
                                   fragment.count);
            }
            return found;
        });
        metadata = fragment.metadata;
        if (!came) {
            metadata.error_code = uhd::rx_metadata_t::ERROR_CODE_TIMEOUT;
        }
        return fragment.count;
    }

    void issue_stream_cmd(const uhd::stream_cmd_t& command) override
    {
        const bool starts = command.stream_mode != uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS;
        if (starts && command.stream_now && channels_.size() > 1) {
            throw uhd::runtime_error("two channels are aligned only by a timed start");
        }
        board_->with([&](Ticks now) { board_->receiver.command(command, now); });
    }

private:
    const std::shared_ptr<Board> board_;
    const std::vector<size_t> channels_;
};

class TxStreamer : public uhd::tx_streamer
{
public:
    TxStreamer(std::shared_ptr<Board> board, std::vector<size_t> channels)
        : board_(std::move(board)), channels_(channels.size())
    {
    }

#if UHD_VERSION >= 4080000
    void post_output_action(const std::shared_ptr<uhd::rfnoc::action_info>&, size_t) override {}
#endif
    size_t get_num_channels() const override { return channels_; }
    size_t get_max_num_samps() const override { return PACKET_SAMPLES; }

    size_t send(const buffs_type& buffers, size_t total, const uhd::tx_metadata_t& metadata,
                double timeout_s) override
    {
        size_t sent = 0;
        if (total == 0 && !metadata.end_of_burst) {
            return 0;
        }
        do {
            const size_t count = std::min(PACKET_SAMPLES, total - sent);
            // An empty end of burst is padded to one sample.
            Packet packet{ std::vector<Sample>(std::max<size_t>(count, 1)), std::nullopt,
                           metadata.end_of_burst && sent + count == total };
            for (size_t k = 0; k < channels_; ++k) {
                for (size_t n = 0; n < count; ++n) {
                    packet.samples[n] += static_cast<const Sample*>(buffers[k])[sent + n];
                }
            }
            const auto queue = [&](Ticks now) {
                if (!board_->transmitter.has_room()) {
                    return false;
                }
                if (metadata.has_time_spec) {
                    packet.time = metadata.time_spec.to_ticks(board_->tuning.clock_hz) +
                                  sent * board_->tuning.decimation;
                }
                board_->transmitter.take(std::move(packet), channels_, now);
                return true;
            };
            if (!board_->within(timeout_s, queue)) {
                break;
            }
            sent += count;
        } while (sent < total);
        return sent;
    }

    bool recv_async_msg(uhd::async_metadata_t& event, double timeout_s) override
    {
        return board_->next_event(event, timeout_s);
    }

private:
    const std::shared_ptr<Board> board_;
    const size_t channels_;
};

class Device : public uhd::device
{
public:
    Device(const Model& model, const uhd::device_addr_t& args)
        : automatic_clock_(!model.rfnoc && !args.has_key("master_clock_rate")),
          board_(std::make_shared<Board>(parse_settings(model, args),
                                         args.cast("master_clock_rate", model.clock_hz)))
    {
        _type = USRP;
        _tree = uhd::property_tree::make();
        _tree->create<std::string>("/name").set("Software USRP");
        add_motherboard(model.name, args["serial"]);
        add_side("rx", { "TX/RX", "RX2" }, 76.0);
        add_side("tx", { "TX/RX" }, 89.75);
        if (model.rfnoc) {
            separate_synthesisers();
        }
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override
    {
        return open<RxStreamer>(args, rx_, tx_);
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& args) override
    {
        return open<TxStreamer>(args, tx_, rx_);
    }

    bool recv_async_msg(uhd::async_metadata_t& event, double timeout_s) override
    {
        return board_->next_event(event, timeout_s);
    }

private:
    template <typename Streamer>
    static size_t channels_of(const std::weak_ptr<Streamer>& weak)
    {
        const auto streamer = weak.lock();
        return streamer ? streamer->get_num_channels() : 0;
    }

    template <typename Streamer, typename Other>
    std::shared_ptr<Streamer> open(const uhd::stream_args_t& args, std::weak_ptr<Streamer>& mine,
                                   const std::weak_ptr<Other>& other)
    {
        const std::lock_guard<std::mutex> lock(opening_);
        const auto channels = args.channels.empty() ? std::vector<size_t>{ 0 } : args.channels;
        if (args.cpu_format != "fc32") {
            throw uhd::not_implemented_error("the software USRP takes fc32 only");
        }
        if (!board_->settings.rfnoc) {
            follow_b210_rules(channels.size(), channels_of(other));
        } else if (!mine.expired()) {
            throw uhd::runtime_error("this channel is still connected to another streamer");
        }
        const auto streamer = std::make_shared<Streamer>(board_, channels);
        mine = streamer;
        return streamer;
    }

    void follow_b210_rules(size_t channels, size_t other_channels)
    {
        if (channels + other_channels == 3) {
            throw uhd::runtime_error("a B210 cannot run two channels one way and one the other");
        }
        const bool was_single = std::max(channels_of(rx_), channels_of(tx_)) < 2;
        set_rate(board_->tuning.rate_hz(), channels);
        if (channels == 2 && was_single) {
            board_->set_time(seconds_now() - B210_TIME_SLIP_S);
        }
    }

    // Their phases repeat only if both are tuned at one command time, which is yet to come.
    void separate_synthesisers()
    {
        _tree->create<uhd::time_spec_t>(root_ / "time/cmd").set(0.0);
        for (size_t channel = 0; channel < CHANNELS; ++channel) {
            const auto front_end = root_ / "dboards/A/rx_frontends" / (channel ? "B" : "A");
            _tree->access<double>(front_end / "freq/value").add_coerced_subscriber([=](double) {
                const auto at = _tree->access<uhd::time_spec_t>(root_ / "time/cmd").get();
                tuned_at_s_[channel] =
                    at.get_real_secs() > seconds_now() ? at.get_real_secs() : NAN;
                board_->with([&](Ticks) {
                    double& phase_rad = board_->tuning.second_phase_rad;
                    phase_rad =
                        tuned_at_s_[0] == tuned_at_s_[1] ? 0 : phase_rad + UNTIMED_TUNING_RAD;
                });
            });
        }
    }

    void set_rate(double rate_hz, size_t channels)
    {
        const double fastest_hz = B210_FASTEST_CLOCK_HZ / std::max<size_t>(channels, 1);
        double clock_hz = automatic_clock_ ? rate_hz : board_->tuning.clock_hz;
        while (automatic_clock_ && 2 * clock_hz <= fastest_hz) {
            clock_hz *= 2;
        }
        if (!board_->settings.rfnoc && clock_hz > fastest_hz) {
            throw uhd::value_error("this master clock rate is too high for so many channels");
        }
        board_->set_clock(clock_hz, rate_hz);
    }

    double seconds_now() const
    {
        return board_->with([&](Ticks now) { return now / board_->tuning.clock_hz; });
    }

    void add_motherboard(const std::string& name, const std::string& serial)
    {
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = serial;
        _tree->create<std::string>(root_ / "name").set(name);
        _tree->create<uhd::usrp::mboard_eeprom_t>(root_ / "eeprom").set(eeprom);
        _tree->create<std::string>(root_ / "clock_source/value").set("internal");
        _tree->create<double>(root_ / "tick_rate").set_publisher([this] {
            return board_->tuning.clock_hz;
        });
        _tree->create<uhd::time_spec_t>(root_ / "time/now")
            .set_publisher([this] { return uhd::time_spec_t(seconds_now()); })
            .add_coerced_subscriber(
                [this](const uhd::time_spec_t& time) { board_->set_time(time.get_real_secs()); });
        add_sensor("overflows", [this] { return board_->receiver.overflows; });
        add_sensor("rx_losses", [this] { return board_->receiver.losses; });
        add_sensor("underflows", [this] { return board_->transmitter.stalls; });
        add_sensor("tx_losses", [this] { return board_->transmitter.losses; });
        add_sensor("queued", [this] { return board_->transmitter.queued(); });
    }

    void add_sensor(const std::string& name, const std::function<size_t()>& count)
    {
        _tree->create<uhd::sensor_value_t>(root_ / "sensors" / name).set_publisher([=] {
            return uhd::sensor_value_t(name, board_->with([&](Ticks) { return int(count()); }), "");
        });
    }

    void add_side(const std::string& side, const std::vector<std::string>& antennas,
                  double most_gain_db)
    {
        _tree->create<uhd::usrp::subdev_spec_t>(root_ / (side + "_subdev_spec"))
            .set(uhd::usrp::subdev_spec_t("A:A A:B"));
        _tree->create<int>(root_ / (side + "_codecs/A/gains"));
        for (size_t channel = 0; channel < CHANNELS; ++channel) {
            add_converter(root_ / (side + "_dsps") / channel);
            add_front_end(root_ / "dboards/A" / (side + "_frontends") / (channel ? "B" : "A"),
                          antennas, most_gain_db);
        }
    }

    // Not with braces, which newer UHD takes for a list of single values.
    void add_range(const uhd::fs_path& path, double start, double stop, double step = 0.0)
    {
        _tree->create<uhd::meta_range_t>(path).set(uhd::meta_range_t(start, stop, step));
    }

    void add_converter(const uhd::fs_path& path)
    {
        _tree->create<double>(path / "rate/value")
            .set_publisher([this] { return board_->tuning.rate_hz(); })
            .add_coerced_subscriber([this](double rate_hz) {
                set_rate(rate_hz, std::max(channels_of(rx_), channels_of(tx_)));
            });
        _tree->create<double>(path / "freq/value").set(0.0);
        add_range(path / "freq/range", -8e6, 8e6);
    }

    void add_front_end(const uhd::fs_path& path, const std::vector<std::string>& antennas,
                       double most_gain_db)
    {
        _tree->create<std::string>(path / "name").set("software");
        _tree->create<double>(path / "freq/value")
            .set_publisher([this] { return board_->tuning.frequency_hz; })
            .add_coerced_subscriber([this](double frequency_hz) {
                board_->with([&](Ticks) { board_->tuning.frequency_hz = frequency_hz; });
            });
        add_range(path / "freq/range", 70e6, 6e9);
        _tree->create<double>(path / "bandwidth/value").set(56e6);
        _tree->create<double>(path / "gains/PGA/value").set(0.0);
        add_range(path / "gains/PGA/range", 0.0, most_gain_db, 0.25);
        _tree->create<std::vector<std::string>>(path / "antenna/options").set(antennas);
        _tree->create<std::string>(path / "antenna/value")
            .set(antennas.back())
            .add_desired_subscriber([antennas](const std::string& name) {
                if (std::find(antennas.begin(), antennas.end(), name) == antennas.end()) {
                    throw uhd::value_error("no such port: " + name);
                }
            });
    }

    const uhd::fs_path root_ = "/mboards/0";
    const bool automatic_clock_;
    const std::shared_ptr<Board> board_;
    double tuned_at_s_[CHANNELS] = { NAN, NAN };
    std::mutex opening_;
    std::weak_ptr<RxStreamer> rx_;
    std::weak_ptr<TxStreamer> tx_;
};

// Blocks share a device if this gives them the same address, so it holds nothing else.
uhd::device_addrs_t find(const uhd::device_addr_t& hint)
{
    if (hint.get("type", "") != TYPE || hint.has_key("unplugged")) {
        return {};
    }
    uhd::device_addr_t found;
    found["type"] = TYPE;
    found["serial"] = hint.get("serial", "50F1");
    return { found };
}

uhd::device::sptr make(const uhd::device_addr_t& args)
{
    const auto model = MODELS.find(args.get("model", "b210"));
    if (model == MODELS.end()) {
        throw uhd::value_error("the model must be b210, x310 or x410");
    }
    return std::make_shared<Device>(model->second, args);
}

UHD_STATIC_BLOCK(register_software_usrp)
{
    uhd::device::register_device(find, make, uhd::device::USRP);
}

} // namespace
} // namespace software_usrp
