// gnuradio.scefm._runtime: what a block needs from GNU Radio's scheduler and Python cannot
// reach. Blocks go by name, so this does not depend on how GNU Radio's own bindings were built.
#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/block_registry.h>
#include <gnuradio/buffer_reader.h>

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>
#include <boost/thread/thread.hpp>

namespace py = pybind11;
using namespace py::literals;

namespace {

using Matrix = py::array_t<double, py::array::c_style | py::array::forcecast>;
using Names = std::vector<std::string>;

gr::basic_block_sptr block_named(const std::string& name)
{
    return global_block_registry.block_lookup(pmt::intern(name));
}

// How many items remain once the input has ended; -1 until then.
int last_items(const std::string& name)
{
    const auto input = gr::cast_to_block_sptr(block_named(name))->detail()->input(0);
    gr::thread::scoped_lock lock(*input->mutex());
    return input->done() ? input->items_available() : -1;
}

bool output_ended(const std::string& name)
{
    const auto detail = gr::cast_to_block_sptr(block_named(name))->detail();
    return detail->noutputs() > 0 && detail->output(0)->done();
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

std::vector<pmt::pmt_t> symbols(const Names& names)
{
    std::vector<pmt::pmt_t> result;
    for (const std::string& name : names) {
        result.push_back(pmt::intern(name));
    }
    return result;
}

// Rows of numbers, each of which becomes a dict. The first column is the frame's row.
struct Table {
    Table(const std::string& key, const Names& columns, const Matrix& rows)
        : key(pmt::intern(key)),
          columns(symbols(columns)),
          next(rows.data()),
          end(next + rows.size())
    {
        if (rows.ndim() != 2 || size_t(rows.shape(1)) != columns.size() + 1) {
            throw std::invalid_argument("the rows do not fit their columns");
        }
    }

    pmt::pmt_t take(long frame)
    {
        const size_t width = columns.size() + 1;
        size_t count = 0;
        while (next + count * width < end && next[count * width] == frame) {
            ++count;
        }
        const pmt::pmt_t items = pmt::make_vector(count, pmt::PMT_NIL);
        for (size_t k = 0; k < count; ++k, next += width) {
            pmt::pmt_t item = pmt::make_dict();
            for (size_t column = columns.size(); column-- > 0;) {
                item = pmt::dict_add(item, columns[column], pmt::from_double(next[column + 1]));
            }
            pmt::vector_set(items, k, item);
        }
        return items;
    }

    pmt::pmt_t key;
    std::vector<pmt::pmt_t> columns;
    const double *next, *end;
};

// One message for each row of (frame, time_s, status, lost_frames).
void publish_frames(const std::string& name, const std::string& port, const Matrix& frames,
                    const Names& statuses,
                    const std::vector<std::tuple<std::string, Names, Matrix>>& lists)
{
    const auto rows = frames.unchecked<2>();
    std::vector<Table> tables;
    for (const auto& [key, columns, values] : lists) {
        tables.emplace_back(key, columns, values);
    }
    py::gil_scoped_release unlocked;
    const auto block = block_named(name);
    const auto keys = symbols({ "frame", "time_s", "status", "lost_frames", port });
    const auto status_symbols = symbols(statuses);
    for (long row = 0; row < rows.shape(0); ++row) {
        pmt::pmt_t message = pmt::make_dict();
        message = pmt::dict_add(message, keys[3], pmt::from_long(rows(row, 3)));
        message = pmt::dict_add(message, keys[2], status_symbols.at(rows(row, 2)));
        for (Table& table : tables) {
            message = pmt::dict_add(message, table.key, table.take(row));
        }
        message = pmt::dict_add(message, keys[1], pmt::from_double(rows(row, 1)));
        message = pmt::dict_add(message, keys[0], pmt::from_long(rows(row, 0)));
        block->message_port_pub(keys[4], message);
    }
}

} // namespace

PYBIND11_MODULE(_runtime, module)
{
    module.def("last_items", &last_items, "block"_a);
    module.def("output_ended", &output_ended, "block"_a);
    module.def("longest_backlog", &longest_backlog, "block"_a, "port"_a);
    module.def("stop_requested", [] { return boost::this_thread::interruption_requested(); });
    module.def("publish_frames", &publish_frames, "block"_a, "port"_a, "frames"_a, "statuses"_a,
               "lists"_a);
}
