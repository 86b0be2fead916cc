#pragma once

#include <algorithm>
#include <vector>

namespace scefm {

// Leaves them in falling order.
template <class Item, class Key>
void keep_largest(std::vector<Item>& items, size_t most, const Key& key)
{
    const auto kept = items.begin() + std::min(most, items.size());
    std::partial_sort(items.begin(), kept, items.end(),
                      [&](const Item& a, const Item& b) { return key(a) > key(b); });
    items.erase(kept, items.end());
}

} // namespace scefm
