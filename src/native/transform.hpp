// Zero-padded transforms of one line. The forward one leaves its frequencies scrambled and the
// backward one expects them so, since a convolution never needs them in order.
#pragma once

#include "butterfly.hpp"

namespace rytov {
namespace {

template <class Real>
struct Line {
    Pack<Real>* data;
    Size stride;
    Size ahead;  // how far on the line that will be needed next lies
};

// The first forward pass or the last backward one, between `count` values and a whole block.
// `half` promises that count is at most half the block.
template <class Real, int radix, bool forward, bool half>
void outer_pass(const Pass<Real>& pass, const Line<Real>& line, Size count, Pack<Real>* block) {
    using P = Pack<Real>;
    constexpr int used = half ? radix / 2 : radix;
    const Size span = pass.span, stride = line.stride, ahead = line.ahead;
    const Real* twiddles = pass.twiddles;
    P* values = line.data;
    P padding{};
    for (Size i = 0; i < span; ++i, ++block, values += stride, twiddles += 2 * (radix - 1)) {
        const auto place = [&](int j) RYTOV_LAMBDA {
            P* inside = values + j * span * stride;
            __builtin_prefetch(inside + ahead, 0, 2);
            return j * span < count - i ? inside : &padding;
        };
        const auto twiddle = [&](int k, const P& value) RYTOV_LAMBDA {
            if (k == 0) return value;
            const P factor = P::repeat(twiddles + 2 * (k - 1));
            return value * (forward ? factor : factor.conjugate());
        };
        if constexpr (forward)
            butterfly<radix, -1, Real>(
                [&](int j) RYTOV_LAMBDA { return j < used ? P::read(place(j)) : P{}; },
                [&](int k, const P& value)
                    RYTOV_LAMBDA { twiddle(k, value).write(block + k * span); });
        else
            butterfly<radix, 1, Real>(
                [&](int k) RYTOV_LAMBDA { return twiddle(k, P::read(block + k * span)); },
                [&](int j, const P& value) RYTOV_LAMBDA {
                    if (j < used) value.write(place(j));
                });
    }
}

// The last forward pass or the first backward one, between the blocks and the frequencies.
template <class Real, int radix, bool forward>
void inner_pass(Size length, Pack<Real>* block, const Line<Real>& line) {
    using P = Pack<Real>;
    const Size stride = line.stride, ahead = line.ahead;
    P* values = line.data;
    for (const P* end = block + length; block != end; block += radix, values += radix * stride) {
        const auto place = [&](int k) RYTOV_LAMBDA {
            __builtin_prefetch(values + k * stride + ahead, 0, 2);
            return values + k * stride;
        };
        butterfly<radix, forward ? -1 : 1, Real>(
            [&](int j) RYTOV_LAMBDA { return P::read(forward ? block + j : place(j)); },
            [&](int k, const P& value)
                RYTOV_LAMBDA { value.write(forward ? place(k) : block + k); });
    }
}

// The passes of one axis in one direction, looked up once for all its lines.
template <class Real, bool forward>
class Transform {
    using P = Pack<Real>;
    using Outer = void (*)(const Pass<Real>&, const Line<Real>&, Size, P*);
    const Axis<Real>& axis;
    const Size count;
    Outer outer[max_passes];
    void (*inner)(Size, P*, const Line<Real>&);

    void middle_pass(int number, P* scratch) const {
        const Pass<Real>& pass = axis.passes[number];
        const Size size = pass.radix * pass.span;
        for (P* block = scratch; block != scratch + axis.length; block += size)
            outer[number](pass, {block, 1, 0}, size, block);
    }

public:
    // `count` positions along the axis hold values; the rest are padding.
    Transform(const Axis<Real>& axis, Size count) : axis(axis), count(count) {
        const int last = axis.pass_count - 1;
        unroll<sizeof radices / sizeof radices[0]>([&](auto choice) {
            constexpr int radix = radices[decltype(choice)::value];
            if (axis.passes[last].radix == radix) inner = inner_pass<Real, radix, forward>;
            for (int number = 0; number < last; ++number) {
                if (axis.passes[number].radix != radix) continue;
                outer[number] = outer_pass<Real, radix, forward, false>;
                if constexpr (radix % 2 == 0)
                    if (number == 0 && 2 * count <= axis.length)
                        outer[number] = outer_pass<Real, radix, forward, true>;
            }
        });
    }

    // `scratch` holds one whole line. It may be the same memory as `frequencies`.
    void operator()(const Line<Real>& positions, P* scratch, const Line<Real>& frequencies) const {
        const int last = axis.pass_count - 1;
        if constexpr (forward) {
            outer[0](axis.passes[0], positions, count, scratch);
            for (int number = 1; number < last; ++number) middle_pass(number, scratch);
            inner(axis.length, scratch, frequencies);
        } else {
            inner(axis.length, scratch, frequencies);
            for (int number = last - 1; number > 0; --number) middle_pass(number, scratch);
            outer[0](axis.passes[0], positions, count, scratch);
        }
    }
};

}  // namespace
}  // namespace rytov
