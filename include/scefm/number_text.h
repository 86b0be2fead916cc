// Prints numbers several times faster than Python does, and without its lock.
#pragma once

#include <string>

namespace scefm {

// Replaces each %.Nf and %.Ne in `text`, N being one digit, by the next value, as printf would.
std::string fill_template(const std::string& text, const double* values, size_t count);

} // namespace scefm
