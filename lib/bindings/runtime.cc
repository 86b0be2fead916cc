// gnuradio.scefm._runtime: what a block needs from GNU Radio's scheduler and Python cannot
// reach. Blocks go by name, so this does not depend on how GNU Radio's own bindings were built.
#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/block_registry.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/logger.h>

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>
#include <spdlog/sinks/stdout_color_sinks.h>
#include <boost/core/demangle.hpp>
#include <boost/thread/thread.hpp>

#include <climits>
#include <typeinfo>

namespace py = pybind11;
using namespace py::literals;

namespace {

using Names = std::vector<std::string>;

gr::basic_block_sptr block_named(const std::string& name)
{
    return global_block_registry.block_lookup(pmt::intern(name));
}

// How many items remain once the scarcest input has ended; -1 until then.
int last_items(const std::string& name)
{
    const auto detail = gr::cast_to_block_sptr(block_named(name))->detail();
    std::pair<int, bool> scarcest{ INT_MAX, true }; // Its items, and whether more may come.
    for (int port = 0; port < detail->ninputs(); ++port) {
        const auto input = detail->input(port);
        gr::thread::scoped_lock lock(*input->mutex());
        scarcest = std::min(scarcest, { input->items_available(), !input->done() });
    }
    return scarcest.second ? -1 : scarcest.first;
}

bool input_ended(const std::string& name, int port)
{
    const auto input = gr::cast_to_block_sptr(block_named(name))->detail()->input(port);
    gr::thread::scoped_lock lock(*input->mutex());
    return input->done();
}

int input_capacity(const std::string& name)
{
    return gr::cast_to_block_sptr(block_named(name))
        ->detail()
        ->input(0)
        ->max_possible_items_available();
}

bool output_ended(const std::string& name)
{
    const auto detail = gr::cast_to_block_sptr(block_named(name))->detail();
    return detail->noutputs() > 0 && detail->output(0)->done();
}

struct Feeder {
    long id;
    std::string alias;
    std::string name;
    std::string cpp_type; // The class that it really is. All Python blocks share one.
    int inputs;
    bool declares_rate; // Otherwise `relative_rate` is only the scheduler's default of 1.
    double relative_rate;
    int output_multiple;
    bool lost_history;
};

// The blocks that write this one's inputs. Their history shows only before any has worked.
std::vector<Feeder> feeders(const std::string& name)
{
    std::vector<Feeder> found;
    const auto detail = gr::cast_to_block_sptr(block_named(name))->detail();
    for (int port = 0; port < detail->ninputs(); ++port) {
        const auto block = detail->input(port)->buffer()->link();
        bool lost_history = false;
        if (block->detail()->ninputs() > 0) {
            const auto input = block->detail()->input(0);
            gr::thread::scoped_lock lock(*input->mutex());
            lost_history = input->items_available() + 1u < block->history();
        }
        const gr::block& object = *block;
        found.push_back({ block->unique_id(), block->symbol_name(), block->name(),
                          boost::core::demangle(typeid(object).name()), block->detail()->ninputs(),
                          block->fixed_rate() || block->relative_rate() != 1.0,
                          block->relative_rate(), block->output_multiple(), lost_history });
    }
    return found;
}

// The items that a block has read and written, on its first ports.
std::pair<uint64_t, uint64_t> item_counts(const std::string& name)
{
    const auto block = gr::cast_to_block_sptr(block_named(name));
    return { block->nitems_read(0), block->nitems_written(0) };
}

size_t longest_backlog(const std::string& name, const std::string& port)
{
    size_t longest = 0;
    for (pmt::pmt_t readers = block_named(name)->message_subscribers(pmt::intern(port));
         pmt::is_pair(readers); readers = pmt::cdr(readers)) {
        const pmt::pmt_t reader = pmt::car(readers);
        longest = std::max(
            longest, global_block_registry.block_lookup(pmt::car(reader))->nmsgs(pmt::cdr(reader)));
    }
    return longest;
}

// GNU Radio reads its settings when it is imported, and Python can only add to its log's sinks.
void log_to_stderr()
{
    namespace sinks = spdlog::sinks;
    const auto backend =
        std::static_pointer_cast<sinks::dist_sink_mt>(gr::logging::singleton().default_backend());
    auto outputs = backend->sinks();
    for (auto& output : outputs) {
        if (dynamic_cast<sinks::stdout_color_sink_st*>(output.get()) ||
            dynamic_cast<sinks::stdout_color_sink_mt*>(output.get())) {
            output = std::make_shared<sinks::stderr_color_sink_mt>();
            output->set_pattern(gr::logging::default_pattern);
        }
    }
    backend->set_sinks(outputs);
}

std::vector<pmt::pmt_t> symbols(const Names& names)
{
    std::vector<pmt::pmt_t> result;
    for (const std::string& name : names) {
        result.push_back(pmt::intern(name));
    }
    return result;
}

// An array with named fields, copied so that it can be read without the GIL.
class Table
{
public:
    explicit Table(const py::object& rows)
    {
        for (const std::string& name : rows.attr("dtype").attr("names").cast<Names>()) {
            const py::object values = rows[py::str(name)];
            const py::array_t<double, py::array::c_style | py::array::forcecast> numbers(values);
            const bool whole = values.attr("dtype").attr("kind").cast<char>() == 'i';
            Column column{ pmt::intern(name),
                           whole,
                           { numbers.data(), numbers.data() + numbers.size() } };
            if (name == "row") {
                frame_rows_ = std::move(column.values);
            } else {
                columns_.push_back(std::move(column));
            }
        }
    }

    pmt::pmt_t dict_at(size_t row) const
    {
        pmt::pmt_t item = pmt::make_dict();
        for (auto column = columns_.rbegin(); column != columns_.rend(); ++column) {
            const double value = column->values[row];
            item = pmt::dict_add(item, column->key,
                                 column->whole ? pmt::from_long(value) : pmt::from_double(value));
        }
        return item;
    }

    // The next rows, as long as they belong to this frame.
    pmt::pmt_t take(size_t frame_row)
    {
        const size_t first = next_;
        while (next_ < frame_rows_.size() && frame_rows_[next_] == frame_row) {
            ++next_;
        }
        const pmt::pmt_t items = pmt::make_vector(next_ - first, pmt::PMT_NIL);
        for (size_t row = first; row < next_; ++row) {
            pmt::vector_set(items, row - first, dict_at(row));
        }
        return items;
    }

private:
    struct Column {
        pmt::pmt_t key;
        bool whole;
        std::vector<double> values;
    };

    std::vector<Column> columns_;
    std::vector<double> frame_rows_;
    size_t next_ = 0;
};

// One message for each frame of a Batch.
void publish_frames(const std::string& name, const std::string& port, const py::object& heads,
                    const Names& statuses, const py::dict& lists)
{
    const Table frames(heads);
    const size_t count = py::len(heads);
    std::vector<std::pair<pmt::pmt_t, Table>> tables;
    for (const auto& [key, rows] : lists) {
        tables.emplace_back(pmt::intern(key.cast<std::string>()), rows.cast<py::object>());
    }
    py::gil_scoped_release unlocked;
    const auto block = block_named(name);
    const pmt::pmt_t status_key = pmt::intern("status"), port_key = pmt::intern(port);
    const auto status_symbols = symbols(statuses);
    for (size_t row = 0; row < count; ++row) {
        pmt::pmt_t message = frames.dict_at(row);
        const long status = pmt::to_long(pmt::dict_ref(message, status_key, pmt::PMT_NIL));
        message = pmt::dict_add(message, status_key, status_symbols.at(status));
        for (auto& [key, table] : tables) {
            message = pmt::dict_add(message, key, table.take(row));
        }
        block->message_port_pub(port_key, message);
    }
}

// As `pmt.to_python` but quickly, for what a frame is made of. Anything else, and
// what lies deeper than `depth`, becomes its text.
py::object plain(const pmt::pmt_t& value, int depth)
{
    if (value->is_real()) {
        return py::float_(pmt::to_double(value));
    }
    if (value->is_integer()) {
        return py::int_(pmt::to_long(value));
    }
    if (value->is_uint64()) {
        return py::int_(pmt::to_uint64(value));
    }
    if (depth > 0 && (value->is_vector() || value->is_tuple())) {
        py::list items;
        for (size_t k = 0, count = pmt::length(value); k < count; ++k) {
            const auto item =
                value->is_tuple() ? pmt::tuple_ref(value, k) : pmt::vector_ref(value, k);
            items.append(plain(item, depth - 1));
        }
        return std::move(items);
    }
    py::dict items;
    pmt::pmt_t rest = value;
    for (; depth > 0 && rest->is_pair(); rest = pmt::cdr(rest)) {
        const pmt::pmt_t entry = pmt::car(rest);
        if (!entry->is_pair()) {
            break;
        }
        items[plain(pmt::car(entry), 0)] = plain(pmt::cdr(entry), depth - 1);
    }
    if (depth > 0 && rest->is_null()) {
        return std::move(items);
    }
    const std::string text =
        value->is_symbol() ? pmt::symbol_to_string(value) : pmt::write_string(value);
    return py::reinterpret_steal<py::str>(
        PyUnicode_DecodeUTF8(text.data(), text.size(), "replace"));
}

// Frames' messages, taken from a block's queues to be passed on with one more list.
class TakenFrames
{
public:
    TakenFrames(const std::string& name, const Names& ports, size_t most)
        : block_(block_named(name))
    {
        for (const pmt::pmt_t& port : symbols(ports)) {
            for (pmt::pmt_t next;
                 messages_.size() < most && (next = block_->delete_head_nowait(port));) {
                messages_.push_back(next);
            }
        }
    }

    py::list items() const
    {
        constexpr int depth = 3; // A frame, its list, and the list's records.
        py::list frames;
        for (const pmt::pmt_t& message : messages_) {
            frames.append(plain(message, depth));
        }
        return frames;
    }

    void publish(const std::string& port, size_t count, const std::string& key,
                 const py::object& rows) const
    {
        Table table(rows);
        py::gil_scoped_release unlocked;
        std::vector<pmt::pmt_t> extended;
        for (size_t row = 0; row < count; ++row) {
            extended.push_back(pmt::dict_add(messages_.at(row), pmt::intern(key), table.take(row)));
        }
        // All at once, so that the reader need not be woken for each.
        for (const pmt::pmt_t& message : extended) {
            block_->message_port_pub(pmt::intern(port), message);
        }
    }

private:
    gr::basic_block_sptr block_;
    std::vector<pmt::pmt_t> messages_;
};

} // namespace

PYBIND11_MODULE(_runtime, module)
{
    py::class_<Feeder>(module, "Feeder")
        .def_readonly("id", &Feeder::id)
        .def_readonly("alias", &Feeder::alias)
        .def_readonly("name", &Feeder::name)
        .def_readonly("cpp_type", &Feeder::cpp_type)
        .def_readonly("inputs", &Feeder::inputs)
        .def_readonly("declares_rate", &Feeder::declares_rate)
        .def_readonly("relative_rate", &Feeder::relative_rate)
        .def_readonly("output_multiple", &Feeder::output_multiple)
        .def_readonly("lost_history", &Feeder::lost_history);
    py::class_<TakenFrames>(module, "TakenFrames")
        .def(py::init<const std::string&, const Names&, size_t>(), "block"_a, "ports"_a, "most"_a)
        .def("items", &TakenFrames::items)
        .def("publish", &TakenFrames::publish, "port"_a, "count"_a, "key"_a, "rows"_a);
    module.def("feeders", &feeders, "block"_a);
    module.def("item_counts", &item_counts, "block"_a);
    module.def("last_items", &last_items, "block"_a);
    module.def("input_ended", &input_ended, "block"_a, "port"_a);
    module.def("input_capacity", &input_capacity, "block"_a);
    module.def("output_ended", &output_ended, "block"_a);
    module.def("longest_backlog", &longest_backlog, "block"_a, "port"_a);
    module.def("log_to_stderr", &log_to_stderr);
    module.def("stop_requested", [] { return boost::this_thread::interruption_requested(); });
    module.def("publish_frames", &publish_frames, "block"_a, "port"_a, "heads"_a, "statuses"_a,
               "lists"_a);
}
