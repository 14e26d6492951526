// Fourier transforms of up to 16 packs, unrolled at compile time. The compiler prunes them:
// it drops the sums with inputs known to be zero and those whose outputs nobody reads.
#pragma once

#include "simd.hpp"

namespace rytov {
namespace {

// cos(2 pi top / bottom), by its series, since std::cos is not constexpr.
constexpr double cosine(int top, int bottom) {
    top = (top % bottom + bottom) % bottom;
    const long double turn = 6.283185307179586476925286766559L;
    const long double angle = turn * (2 * top > bottom ? bottom - top : top) / bottom;
    long double term = 1, sum = 1;
    for (int order = 2; order < 40; order += 2) sum += term *= -angle * angle / order / (order - 1);
    return static_cast<double>(sum);
}
constexpr double sine(int top, int bottom) { return cosine(4 * top - bottom, 4 * bottom); }

// a exp(2 pi i top / bottom)
template <int top, int bottom, class Real>
RYTOV_INLINE Pack<Real> rotate(const Pack<Real>& a) {
    constexpr int step = (top % bottom + bottom) % bottom;
    constexpr Real c = cosine(step, bottom), s = sine(step, bottom);
    if constexpr (step == 0) return a;
    else if constexpr (4 * step == bottom) return {-a.im, a.re};
    else if constexpr (2 * step == bottom) return {-a.re, -a.im};
    else if constexpr (4 * step == 3 * bottom) return {a.im, -a.re};
    // Factored so that the last multiplication fuses with the sum that follows.
    else return {(a.re - a.im * (s / c)) * c, (a.im + a.re * (s / c)) * c};
}

// The size of the first of two stages, or `size` itself for a prime.
constexpr int first_factor(int size) {
    if (size % 4 == 0 && size > 4) return 4;
    for (int factor = 2; factor < size; ++factor)
        if (size % factor == 0) return factor;
    return size;
}

// put(k, sum over j of get(j) exp(sign 2 pi i j k / size)). Every get comes before any put.
template <int size, int sign, class Real, class Get, class Put>
RYTOV_INLINE void butterfly(const Get& get, const Put& put) {
    using P = Pack<Real>;
    constexpr int first = first_factor(size), second = size / first;
    if constexpr (size == 1) {
        put(0, get(0));
    } else if constexpr (size == 2) {
        const P a = get(0), b = get(1);
        put(0, a + b);
        put(1, a - b);
    } else if constexpr (second == 1) {
        constexpr int half = size / 2;
        P sums[half], differences[half];
        const P start = get(0);
        P total = start;
        unroll<half>([&](auto j) RYTOV_LAMBDA {
            const P a = get(j + 1), b = get(size - 1 - j);
            sums[j] = a + b;
            differences[j] = a - b;
            total = total + sums[j];
        });
        put(0, total);
        unroll<half>([&](auto k) RYTOV_LAMBDA {
            P even = start, odd{};
            unroll<half>([&](auto j) RYTOV_LAMBDA {
                constexpr int step = sign * (decltype(j)::value + 1) * (decltype(k)::value + 1);
                constexpr Real c = cosine(step, size), s = sine(step, size);
                even = even + P{sums[j].re * c, sums[j].im * c};
                odd = odd + P{differences[j].im * -s, differences[j].re * s};
            });
            put(k + 1, even + odd);
            put(size - 1 - k, even - odd);
        });
    } else {
        // Coprime factors need no rotations between the stages, only other index maps.
        constexpr bool coprime = first % second != 0 && second % first != 0;
        P middle[first][second];
        unroll<second>([&](auto j) RYTOV_LAMBDA {
            butterfly<first, sign, Real>(
                [&](int i) RYTOV_LAMBDA {
                    return get((i * second + j * (coprime ? first : 1)) % size);
                },
                [&](int k, const P& value) RYTOV_LAMBDA { middle[k][j] = value; });
        });
        unroll<first>([&](auto k) RYTOV_LAMBDA {
            P row[second];
            unroll<second>([&](auto j) RYTOV_LAMBDA {
                constexpr int step = sign * decltype(j)::value * decltype(k)::value;
                row[j] = rotate<coprime ? 0 : step, size>(middle[k][j]);
            });
            int place[second];
            unroll<second>([&](auto i) RYTOV_LAMBDA {
                constexpr int index = decltype(k)::value + first * decltype(i)::value;
                place[coprime ? index % second : i] = index;
            });
            butterfly<second, sign, Real>(
                [&](int j) RYTOV_LAMBDA { return row[j]; },
                [&](int i, const P& value) RYTOV_LAMBDA { put(place[i], value); });
        });
    }
}

}  // namespace
}  // namespace rytov
