// Complex numbers in vector registers, one right-hand side to a lane.
#pragma once

#include <utility>

#include "kernels.hpp"

#define RYTOV_INLINE inline __attribute__((always_inline))
#define RYTOV_LAMBDA __attribute__((always_inline))

namespace rytov {
namespace {

// AVX-512 keeps this width, which suits blocks of eight columns, and gains sixteen registers.
#if defined(__AVX2__)
constexpr int vector_bytes = 32;
#else
constexpr int vector_bytes = 16;
#endif

template <class Real>
constexpr int lanes = vector_bytes / sizeof(Real);

template <class Real>
struct VectorTypes;
template <>
struct VectorTypes<float> {
    typedef float Values __attribute__((vector_size(vector_bytes)));
    typedef std::int32_t Bits __attribute__((vector_size(vector_bytes)));
};
template <>
struct VectorTypes<double> {
    typedef double Values __attribute__((vector_size(vector_bytes)));
    typedef std::int64_t Bits __attribute__((vector_size(vector_bytes)));
};
template <class Real>
using Vector = typename VectorTypes<Real>::Values;
template <class Real>
using Bits = typename VectorTypes<Real>::Bits;

constexpr Size smaller(Size a, Size b) { return a < b ? a : b; }

// body(0) .. body(count - 1), with each index a compile-time constant.
template <class Body, int... index>
RYTOV_INLINE void unroll(const Body& body, std::integer_sequence<int, index...>) {
    (body(std::integral_constant<int, index>{}), ...);
}
template <int count, class Body>
RYTOV_INLINE void unroll(const Body& body) {
    unroll(body, std::make_integer_sequence<int, count>{});
}

template <class Real>
RYTOV_INLINE Vector<Real> broadcast(Real value) {
    return value - Vector<Real>{};
}

// Lane i of the result is element pick(i) of a and b laid end to end.
template <class Real, int (*pick)(int), int... lane>
RYTOV_INLINE Vector<Real> shuffle(Vector<Real> a, Vector<Real> b,
                                  std::integer_sequence<int, lane...>) {
#if defined(__clang__)
    return __builtin_shufflevector(a, b, pick(lane)...);
#else
    return __builtin_shuffle(a, b, Bits<Real>{pick(lane)...});
#endif
}
template <class Real, int (*pick)(int)>
RYTOV_INLINE Vector<Real> shuffle(Vector<Real> a, Vector<Real> b) {
    return shuffle<Real, pick>(a, b, std::make_integer_sequence<int, lanes<Real>>{});
}

// Real and imaginary parts are separated within each 16 bytes, where shuffles are cheap. That
// permutes the lanes, which matters only to code that mixes columns.
template <class Real, int part>
constexpr int separate(int lane) {
    const int group = 16 / sizeof(Real), within = lane % group, half = group / 2;
    return within / half * lanes<Real> + lane - within + within % half * 2 + part;
}
template <class Real, int part>
constexpr int interleave(int lane) {
    const int group = 16 / sizeof(Real), within = lane % group;
    return within % 2 * lanes<Real> + lane - within + part * group / 2 + within / 2;
}

template <class Real>
struct Pack {
    Vector<Real> re, im;

    RYTOV_INLINE Pack operator+(const Pack& b) const { return {re + b.re, im + b.im}; }
    RYTOV_INLINE Pack operator-(const Pack& b) const { return {re - b.re, im - b.im}; }
    RYTOV_INLINE Pack operator*(const Pack& b) const {
        return {re * b.re - im * b.im, re * b.im + im * b.re};
    }
    RYTOV_INLINE Pack times_conjugate(const Pack& b) const {
        return {re * b.re + im * b.im, im * b.re - re * b.im};
    }
    RYTOV_INLINE void add_product(const Pack& a, const Pack& b) {
        re = re + a.re * b.re - a.im * b.im;
        im = im + a.re * b.im + a.im * b.re;
    }
    RYTOV_INLINE void subtract_product(const Pack& a, const Pack& b) {
        re = re - a.re * b.re + a.im * b.im;
        im = im - a.re * b.im - a.im * b.re;
    }
    // Copying the halves by name keeps them in registers.
    RYTOV_INLINE static Pack read(const Pack* place) { return {place->re, place->im}; }
    RYTOV_INLINE void write(Pack* place) const { place->re = re, place->im = im; }

    // One complex number in every lane.
    RYTOV_INLINE static Pack repeat(const Real* number) {
        return {broadcast(number[0]), broadcast(number[1])};
    }

    // `count` adjacent complex numbers; any lanes beyond them are zero.
    RYTOV_INLINE static Pack load(const Real* numbers, Size count = lanes<Real>) {
        Vector<Real> low, high;
        Real padded[2 * lanes<Real>];
        if (count < lanes<Real>) {
            unroll<2 * lanes<Real>>(
                [&](auto i) RYTOV_LAMBDA { padded[i] = i < 2 * count ? numbers[i] : 0; });
            numbers = padded;
        }
        __builtin_memcpy(&low, numbers, vector_bytes);
        __builtin_memcpy(&high, numbers + lanes<Real>, vector_bytes);
        return {shuffle<Real, separate<Real, 0>>(low, high),
                shuffle<Real, separate<Real, 1>>(low, high)};
    }

    RYTOV_INLINE void store(Real* numbers, Size count = lanes<Real>) const {
        const Vector<Real> low = shuffle<Real, interleave<Real, 0>>(re, im);
        const Vector<Real> high = shuffle<Real, interleave<Real, 1>>(re, im);
        Real padded[2 * lanes<Real>];
        Real* place = count < lanes<Real> ? padded : numbers;
        __builtin_memcpy(place, &low, vector_bytes);
        __builtin_memcpy(place + lanes<Real>, &high, vector_bytes);
        if (count < lanes<Real>)
            unroll<2 * lanes<Real>>([&](auto i) RYTOV_LAMBDA {
                if (i < 2 * count) numbers[i] = padded[i];
            });
    }
};

}  // namespace
}  // namespace rytov
