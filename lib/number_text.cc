#include <scefm/number_text.h>

#include <charconv>
#include <stdexcept>

namespace scefm {

std::string fill_template(const std::string& text, const double* values, size_t count)
{
    std::string result;
    result.reserve(text.size() + 8 * count);
    size_t from = 0;
    for (size_t mark; (mark = text.find("%.", from)) != std::string::npos; from = mark + 4) {
        if (count-- == 0 || mark + 4 > text.size() || text[mark + 2] < '0' ||
            text[mark + 2] > '9') {
            throw std::invalid_argument("the template does not fit the values");
        }
        const auto style =
            text[mark + 3] == 'e' ? std::chars_format::scientific : std::chars_format::fixed;
        char digits[330]; // Holds the largest double in full.
        char* end =
            std::to_chars(digits, digits + sizeof digits, *values++, style, text[mark + 2] - '0')
                .ptr;
        result.append(text, from, mark - from).append(digits, end);
    }
    return result.append(text, from);
}

} // namespace scefm
