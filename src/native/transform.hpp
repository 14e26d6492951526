// Zero-padded transforms of the lines of all fields at once, which lie interleaved. The forward
// one leaves its frequencies scrambled and the backward one expects them so, since a convolution
// never needs them in order.
#pragma once

#include "butterfly.hpp"

namespace rytov {
namespace {

// Entry j of a strided line. Hiding the stride stops the compiler from keeping each of its
// multiples for the whole loop, for which there are too few registers.
template <class Real>
class Strided {
    Pack<Real>* const start;
    Size bytes;

public:
    RYTOV_INLINE Strided(Pack<Real>* start, Size stride)
        : start(start), bytes(stride * sizeof(Pack<Real>)) {
        asm volatile("" : "+r"(bytes));
    }
    RYTOV_INLINE Pack<Real>* from(Pack<Real>* other, int j) const {
        return reinterpret_cast<Pack<Real>*>(reinterpret_cast<char*>(other) + j * bytes);
    }
    RYTOV_INLINE Pack<Real>* operator[](int j) const { return from(start, j); }
};

// The first forward pass or the last backward one, between `count` positions and a whole block.
// `half` promises that they end within the last piece of the block's first half. Its even and odd
// frequencies are then transforms of half the size, which fit in sixteen registers.
template <class Real, int radix, bool forward, bool half>
void outer_pass(const Pass<Real>& pass, Size fields, Pack<Real>* values, Size count,
                Pack<Real>* block) {
    using P = Pack<Real>;
    constexpr int used = half ? radix / 2 : radix;
    const Size span = pass.span;
    const Real* twiddles = pass.twiddles;
    P padding{};
    for (Size i = 0; i < span; ++i, twiddles += 2 * (radix - 1))
        for (const P* end = block + fields; block != end; ++block, ++values) {
            const Strided<Real> pieces(block, span * fields);
            const auto place = [&](int j) RYTOV_LAMBDA {
                P* inside = pieces.from(values, j);
                return (half && j < used - 1) || j * span < count - i ? inside : &padding;
            };
            const auto put = [&](int k, const P& value) RYTOV_LAMBDA {
                (k ? value * P::repeat(twiddles + 2 * (k - 1)) : value).write(pieces[k]);
            };
            const auto get = [&](int k) RYTOV_LAMBDA {
                const P value = P::read(pieces[k]);
                return k ? value.times_conjugate(P::repeat(twiddles + 2 * (k - 1))) : value;
            };
            if constexpr (forward && half) {
                unroll<2>([&](auto odd) RYTOV_LAMBDA {
                    P turned[used];
                    unroll<used>([&](auto j) RYTOV_LAMBDA {
                        constexpr int step = -decltype(odd)::value * decltype(j)::value;
                        turned[j] = rotate<step, radix>(P::read(place(j)));
                    });
                    butterfly<used, -1, Real>(
                        [&](int j) RYTOV_LAMBDA { return turned[j]; },
                        [&](int k, const P& value) RYTOV_LAMBDA { put(2 * k + odd, value); });
                });
            } else if constexpr (half) {
                P halves[2][used];
                unroll<2>([&](auto odd) RYTOV_LAMBDA {
                    butterfly<used, 1, Real>(
                        [&](int k) RYTOV_LAMBDA { return get(2 * k + odd); },
                        [&](int j, const P& value) RYTOV_LAMBDA { halves[odd][j] = value; });
                });
                unroll<used>([&](auto j) RYTOV_LAMBDA {
                    const P turned = rotate<decltype(j)::value, radix>(halves[1][j]);
                    (halves[0][j] + turned).write(place(j));
                });
            } else if constexpr (forward) {
                butterfly<radix, -1, Real>(
                    [&](int j) RYTOV_LAMBDA { return P::read(place(j)); }, put);
            } else {
                butterfly<radix, 1, Real>(
                    get, [&](int j, const P& value) RYTOV_LAMBDA { value.write(place(j)); });
            }
        }
}

// The last forward pass or the first backward one, between the blocks and the frequencies.
template <class Real, int radix, bool forward>
void inner_pass(Size length, Size fields, Pack<Real>* block, Pack<Real>* values, Size stride) {
    using P = Pack<Real>;
    const bool is_far = values != block;
    for (; length > 0; length -= radix, block += radix * fields, values += radix * stride)
        for (Size field = 0; field < fields; ++field) {
            const Strided<Real> near(block + field, fields), far(values + field, stride);
            // The next call will need the lines beside these.
            if (is_far)
                unroll<radix>(
                    [&](auto k) RYTOV_LAMBDA { __builtin_prefetch(far[k] + fields, 0, 2); });
            butterfly<radix, forward ? -1 : 1, Real>(
                [&](int j) RYTOV_LAMBDA { return P::read(forward ? near[j] : far[j]); },
                [&](int k, const P& value)
                    RYTOV_LAMBDA { value.write(forward ? far[k] : near[k]); });
        }
}

// The passes of one axis in one direction, looked up once for all its lines.
template <class Real, bool forward>
class Transform {
    using P = Pack<Real>;
    using Outer = void (*)(const Pass<Real>&, Size, P*, Size, P*);
    const Axis<Real>& axis;
    const Size count, fields;
    Outer outer[max_passes];
    void (*inner)(Size, Size, P*, P*, Size);

    void middle_pass(int number, P* scratch) const {
        const Pass<Real>& pass = axis.passes[number];
        const Size size = pass.radix * pass.span;
        for (P* block = scratch; block != scratch + axis.length * fields; block += size * fields)
            outer[number](pass, fields, block, size, block);
    }

public:
    // `count` positions along the axis hold values; the rest are padding.
    Transform(const Axis<Real>& axis, Size count, Size fields)
        : axis(axis), count(count), fields(fields) {
        const int last = axis.pass_count - 1;
        const Size unused = axis.length / 2 - count;
        unroll<sizeof radices / sizeof radices[0]>([&](auto choice) {
            constexpr int radix = radices[decltype(choice)::value];
            if (axis.passes[last].radix == radix) inner = inner_pass<Real, radix, forward>;
            for (int number = 0; number < last; ++number) {
                if (axis.passes[number].radix != radix) continue;
                outer[number] = outer_pass<Real, radix, forward, false>;
                if constexpr (radix % 2 == 0)
                    if (number == 0 && 0 <= unused && unused <= axis.passes[0].span)
                        outer[number] = outer_pass<Real, radix, forward, true>;
            }
        });
    }

    // `scratch` holds the whole lines. The frequencies lie `stride` apart, and may be in it.
    void operator()(P* positions, P* scratch, P* frequencies, Size stride) const {
        const int last = axis.pass_count - 1;
        if constexpr (forward) {
            outer[0](axis.passes[0], fields, positions, count, scratch);
            for (int number = 1; number < last; ++number) middle_pass(number, scratch);
            inner(axis.length, fields, scratch, frequencies, stride);
        } else {
            inner(axis.length, fields, scratch, frequencies, stride);
            for (int number = last - 1; number > 0; --number) middle_pass(number, scratch);
            outer[0](axis.passes[0], fields, positions, count, scratch);
        }
    }
};

}  // namespace
}  // namespace rytov
