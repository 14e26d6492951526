// The product with a convolution, for as many right-hand sides at once as a vector has lanes.
//
// Only axis 2 is ever transformed for the whole grid. Each of its frequencies is then a slab that
// one thread takes through axis 1, axis 0, the spectrum and back while it stays in cache. No line
// that is all padding is transformed, and the padded grid never exists.
#pragma once

#include "pool.hpp"
#include "terms.hpp"
#include "transform.hpp"

namespace rytov {
namespace {

template <class Real, int fields>
class Convolver {
    using P = Pack<Real>;
    static constexpr int components = fields % 3 ? 1 : 3 + fields;
    const Product<Real>& job;
    const Layout& layout;
    P* const shared;
    const Transform<Real, true> forward[3];
    const Transform<Real, false> backward[3];
    // Sign bits of each component, for each set of reflected axes.
    Bits<Real> signs[8][components];

    P* sheet_of(int thread) const { return shared + layout.shared + thread * layout.thread; }
    P* scratch_of(int thread) const { return sheet_of(thread) + layout.sheet; }
    P* start_of(const Grid& grid, Size row) const {
        return shared + row / grid.shape[1] * layout.row + row % grid.shape[1] * fields;
    }

    void read_row(Size row, Size column, Size width, int thread) const {
        const Size count = job.from.shape[2], pitch = 2 * job.columns;
        const std::int32_t* cells = job.from.cell + row * count;
        P *scratch = scratch_of(thread), *values = scratch + layout.line;
        bool occupied = false;
        for (Size i = 0; i < count; ++i) {
            occupied |= cells[i] >= 0;
            for (int field = 0; field < fields; ++field) {
                P value{};
                if (cells[i] >= 0)
                    value = P::load(
                        job.input + (Size{cells[i]} * fields + field) * pitch + 2 * column, width);
                value.write(values + i * fields + field);
            }
        }
        P* start = start_of(job.from, row);
        if (occupied) return forward[2](values, scratch, start, layout.slab);
        for (Size k = 0; k < job.axes[2].length; ++k)
            for (int field = 0; field < fields; ++field) P{}.write(start + k * layout.slab + field);
    }

    void write_row(Size row, Size column, Size width, int thread) const {
        const Size count = job.to.shape[2], pitch = 2 * job.columns;
        const std::int32_t* cells = job.to.cell + row * count;
        bool occupied = false;
        for (Size i = 0; i < count; ++i) occupied |= cells[i] >= 0;
        if (!occupied) return;
        P *scratch = scratch_of(thread), *values = scratch + layout.line;
        backward[2](values, scratch, start_of(job.to, row), layout.slab);
        for (Size i = 0; i < count; ++i) {
            if (cells[i] < 0) continue;
            for (int field = 0; field < fields; ++field) {
                Real* place = job.output + (Size{cells[i]} * fields + field) * pitch + 2 * column;
                const P value = P::read(values + i * fields + field);
                (job.accumulate ? value + P::load(place, width) : value).store(place, width);
            }
        }
    }

    // Multiplies a line along axis 0 by its part of the spectrum.
    void multiply(P* line, const Real* spectrum, int reflected) const {
        if constexpr (components > 1) multiply_tensor(line, spectrum, reflected);
        else multiply_scalar(line, spectrum);
    }

    void multiply_scalar(P* line, const Real* spectrum) const {
        const Axis<Real> axis = job.axes[0];
        for (Size k = 0; k < axis.length; ++k, line += fields) {
            const P factor = P::repeat(spectrum + Size{axis.entry[k]} * 2);
            unroll<fields>(
                [&](auto i) RYTOV_LAMBDA { (factor * P::read(line + i)).write(line + i); });
        }
    }

    void multiply_tensor(P* line, const Real* spectrum, int reflected) const {
        const Axis<Real> axis = job.axes[0];
        for (Size k = 0; k < axis.length; ++k, line += fields) {
            const Real* entry = spectrum + Size{axis.entry[k]} * 2 * components;
            const Bits<Real>* sign = signs[reflected | axis.reflected[k]];
            const auto component = [&](int number) RYTOV_LAMBDA {
                const P value = P::repeat(entry + 2 * number);
                if (number == 0 || number == 3 || number == 5) return value;
                return P{(Vector<Real>)((Bits<Real>)value.re ^ sign[number]),
                         (Vector<Real>)((Bits<Real>)value.im ^ sign[number])};
            };
            P in[fields], out[fields];
            unroll<fields>([&](auto i) RYTOV_LAMBDA { in[i] = P::read(line + i); });
            unroll<fields>([&](auto i) RYTOV_LAMBDA {
                out[i] = component(i % 3 == 0 ? 0 : i % 3 == 1 ? 3 : 5) * in[i];
            });
            unroll<3>([&](auto i) RYTOV_LAMBDA {
                const int j = (i + 1) % 3, l = (i + 2) % 3;
                const P across = component(i == 0 ? 4 : i == 1 ? 2 : 1);
                unroll<fields / 3>([&](auto half) RYTOV_LAMBDA {
                    const int same = 3 * half, other = 3 - same;
                    out[same + j].add_product(across, in[same + l]);
                    out[same + l].add_product(across, in[same + j]);
                    if constexpr (fields == 6) {
                        const P curl = component(6 + i);
                        out[same + l].add_product(curl, in[other + j]);
                        out[same + j].subtract_product(curl, in[other + l]);
                    }
                });
            });
            unroll<fields>([&](auto i) RYTOV_LAMBDA { out[i].write(line + i); });
        }
    }

    void convolve_slab(Size k2, int thread) const {
        P *slab = shared + k2 * layout.slab, *sheet = sheet_of(thread);
        P* scratch = scratch_of(thread);
        for (Size i = 0; i < job.from.shape[0]; ++i)
            forward[1](slab + i * layout.row, scratch, sheet + i * fields, layout.column);
        const Axis<Real>&one = job.axes[1], &two = job.axes[2];
        for (Size k1 = 0; k1 < one.length; ++k1) {
            P* column = sheet + k1 * layout.column;
            forward[0](column, scratch, scratch, fields);
            const Size stored = (two.entry[k2] * job.stored[1] + one.entry[k1]) * job.stored[0];
            P* before = scratch + layout.line;
            if (job.term_count) __builtin_memcpy(before, scratch, layout.line * sizeof(P));
            multiply(scratch, job.spectrum + stored * 2 * components,
                     two.reflected[k2] << 2 | one.reflected[k1] << 1);
            if (job.term_count) add_terms(job, k1, k2, before, scratch);
            backward[0](column, scratch, scratch, fields);
        }
        for (Size i = 0; i < job.to.shape[0]; ++i)
            backward[1](slab + i * layout.row, scratch, sheet + i * fields, layout.column);
    }

    template <class Body>
    void for_each_row(const Grid& grid, const Body& body) const {
        // Long runs of adjacent rows keep each thread on its own cache lines.
        const Size rows = grid.shape[0] * grid.shape[1], runs = smaller(rows, 8 * job.threads);
        parallel_for(runs, job.threads, [&](Size run, int thread) {
            for (Size row = rows * run / runs; row < rows * (run + 1) / runs; ++row)
                body(row, thread);
        });
    }

public:
    explicit Convolver(const Product<Real>& job)
        : job(job),
          layout(job.layout),
          shared(static_cast<P*>(job.workspace)),
          forward{{job.axes[0], job.from.shape[0], fields},
                  {job.axes[1], job.from.shape[1], fields},
                  {job.axes[2], job.from.shape[2], fields}},
          backward{{job.axes[0], job.to.shape[0], fields},
                   {job.axes[1], job.to.shape[1], fields},
                   {job.axes[2], job.to.shape[2], fields}} {
        const Bits<Real> sign_bit = (Bits<Real>{} + 1) << (8 * sizeof(Real) - 1);
        for (int reflected = 0; reflected < 8; ++reflected)
            for (int number = 0; number < components; ++number) {
                const bool odd = __builtin_parity(reflected & job.odd[number]);
                const bool negate = odd != (number >= 6 && job.is_transposed);
                signs[reflected][number] = negate ? sign_bit : Bits<Real>{};
            }
    }

    void run() const {
        for (Size column = 0; column < job.columns; column += lanes<Real>) {
            const Size width = job.columns - column;
            for_each_row(job.from,
                         [&](Size row, int thread) { read_row(row, column, width, thread); });
            parallel_for(job.axes[2].length, job.threads,
                         [&](Size k2, int thread) { convolve_slab(k2, thread); });
            for_each_row(job.to,
                         [&](Size row, int thread) { write_row(row, column, width, thread); });
        }
    }
};

template <class Real>
void convolve(const Product<Real>& job) {
    if (job.fields == 1) Convolver<Real, 1>(job).run();
    else if (job.fields == 3) Convolver<Real, 3>(job).run();
    else if (job.fields == 4) Convolver<Real, 4>(job).run();
    else Convolver<Real, 6>(job).run();
}

}  // namespace
}  // namespace rytov
