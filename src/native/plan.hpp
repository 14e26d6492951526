// The passes, twiddle factors and workspace layout of a convolution.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>
#include <vector>

#include "kernels.hpp"

namespace rytov {

using Shape = std::array<Size, 3>;

// The fewest passes, at least two. The first is even where it can be, so that it can be pruned.
inline std::vector<int> choose_radices(Size length) {
    std::vector<int> best;
    for (const int first : radices) {
        if (length % first != 0 || (first % 2 != 0 && length > 1)) continue;
        std::vector<int> passes{first};
        Size rest = length / first;
        for (auto radix = std::rbegin(radices); *radix > 1; ++radix)
            for (; rest % *radix == 0; rest /= *radix) passes.push_back(*radix);
        if (rest != 1) continue;
        if (passes.size() == 1) passes.push_back(1);
        // Large butterflies spill out of the registers, and sooner with twiddle factors.
        const auto cost = [](const std::vector<int>& choice) {
            const int largest = *std::max_element(choice.begin(), choice.end());
            return std::pair(choice.size(), std::max(5 * choice[0], 4 * largest));
        };
        if (best.empty() || cost(passes) <= cost(best)) best = passes;
    }
    if (best.empty() || best.size() > max_passes)
        throw std::invalid_argument("a padded length must be 1, or even with no factor above 7");
    return best;
}

template <class Real>
class AxisPlan {
    Size length;
    std::vector<Pass<Real>> passes;
    std::vector<std::vector<Real>> twiddles;
    std::vector<std::int32_t> entry[2];  // for the product and for its transpose
    std::vector<std::uint8_t> reflected[2];
    std::vector<std::int32_t> frequencies, opposite;

public:
    // A folded spectrum holds the frequencies 0 .. length / 2 alone.
    AxisPlan(Size length, bool folded) : length(length) {
        Size span = length;
        for (const int radix : choose_radices(length)) {
            const double angle = -2 * std::acos(-1.0) / span;
            span /= radix;
            std::vector<Real>& factors = twiddles.emplace_back();
            for (Size i = 0; i < span; ++i)
                for (int k = 1; k < radix; ++k) {
                    factors.push_back(static_cast<Real>(std::cos(angle * i * k)));
                    factors.push_back(static_cast<Real>(std::sin(angle * i * k)));
                }
            passes.push_back({radix, span, factors.data()});
        }
        for (Size place = 0; place < length; ++place) {
            Size frequency = 0, weight = 1;
            for (const Pass<Real>& pass : passes) {
                frequency += place / pass.span % pass.radix * weight;
                weight *= pass.radix;
            }
            frequencies.push_back(static_cast<std::int32_t>(frequency));
            // Swapping source and target reverses every offset, and so every frequency.
            for (const int transpose : {0, 1}) {
                const Size k = transpose ? (length - frequency) % length : frequency;
                const bool reflect = folded && 2 * k > length;
                entry[transpose].push_back(static_cast<std::int32_t>(reflect ? length - k : k));
                reflected[transpose].push_back(reflect);
            }
        }
        std::vector<std::int32_t> places(length);
        for (std::int32_t place = 0; place < length; ++place) places[frequencies[place]] = place;
        for (const Size k : frequencies) opposite.push_back(places[(length - k) % length]);
    }
    AxisPlan(const AxisPlan&) = delete;

    Axis<Real> view(bool transpose) const {
        return {length, static_cast<int>(passes.size()), passes.data(), entry[transpose].data(),
                reflected[transpose].data(), frequencies.data(), opposite.data()};
    }
};

// `box` holds both the source's and the target's cells.
inline Layout lay_out(const Shape& lengths, const Shape& box, int fields) {
    Layout layout;
    layout.row = box[1] * fields;
    layout.slab = box[0] * layout.row | 1;
    layout.shared = lengths[2] * layout.slab;
    layout.column = box[0] * fields | 1;
    layout.sheet = lengths[1] * layout.column;
    layout.line = *std::max_element(lengths.begin(), lengths.end()) * fields | 1;
    layout.scratch = 2 * layout.line;
    layout.thread = layout.sheet + layout.scratch + 8;
    return layout;
}

inline Size workspace_bytes(const Layout& layout, int threads) {
    return (layout.shared + threads * layout.thread + 1) * pack_bytes;
}

}  // namespace rytov
