// The vector operations of a Krylov iteration. Each reads its vectors once, whatever it sums.
#pragma once

#include "pool.hpp"
#include "simd.hpp"

namespace rytov {
namespace {

// One cell's fields in as many columns as a vector has lanes.
template <class Real, int fields>
struct Cell {
    using P = Pack<Real>;
    const Sweep<Real>& job;
    Size number, start, pitch, width;

    RYTOV_INLINE P get(const Real* vector, int field) const {
        return P::load(vector + start + field * pitch, width);
    }
    RYTOV_INLINE void put(Real* vector, int field, const P& value) const {
        value.store(vector + start + field * pitch, width);
    }

    // use(field, (W in)[field])
    template <class Use>
    RYTOV_INLINE void weigh(const P* in, const Use& use) const {
        const Size slot = job.slots[number];
        if (slot < 0) {
            const P scalar = P::repeat(job.scalars + 2 * number);
            unroll<fields>([&](auto i) RYTOV_LAMBDA { use(i, scalar * in[i]); });
            return;
        }
        const Real* row = job.matrices + slot * 2 * fields * fields;
        for (int i = 0; i < fields; ++i, row += 2 * fields) {
            P sum{};
            unroll<fields>(
                [&](auto j) RYTOV_LAMBDA { sum.add_product(P::repeat(row + 2 * j), in[j]); });
            use(i, sum);
        }
    }
};

template <class Real>
RYTOV_INLINE void add_squares(Pack<Real>& sum, const Pack<Real>& value) {
    sum.re += value.re * value.re;
    sum.im += value.im * value.im;
}

// `whole` promises that every lane has a column.
template <class Real, int fields, Operation operation, bool whole>
void sweep_run(const Sweep<Real>& shared, Size run, Size column) {
    using P = Pack<Real>;
    const Sweep<Real> job = shared;  // a copy, which the stores cannot alias
    const Size width = whole ? lanes<Real> : job.columns - column, pitch = 2 * job.columns;
    const P step = job.step ? P::load(job.step + 2 * column, width) : P{};
    const P bend = job.bend ? P::load(job.bend + 2 * column, width) : P{};
    P product{}, squares{};
    const Size end = smaller(job.cells, (run + 1) * cells_per_run);
    for (Size number = run * cells_per_run; number < end; ++number) {
        const Size start = number * fields * pitch + 2 * column;
        const Cell<Real, fields> cell{job, number, start, pitch, width};
        P values[fields];
        unroll<fields>([&](auto i) RYTOV_LAMBDA {
            if constexpr (operation == Operation::weigh) {
                values[i] = cell.get(job.input, i);
            } else if constexpr (operation == Operation::project) {
                const P image = cell.get(job.direction, i) - cell.get(job.input, i);
                product.add_product(cell.get(job.partner, i), image);
            } else if constexpr (operation == Operation::descend) {
                values[i] = cell.get(job.residual, i);
                values[i].add_product(step, cell.get(job.input, i) - cell.get(job.direction, i));
                cell.put(job.residual, i, values[i]);
                add_squares(squares, values[i]);
            } else {
                const P direction = cell.get(job.direction, i);
                if (job.solution)
                    cell.put(job.solution, i, cell.get(job.solution, i) + step * direction);
                values[i] = cell.get(job.residual, i);
                values[i].add_product(bend, direction);
                cell.put(job.direction, i, values[i]);
            }
        });
        if constexpr (operation != Operation::project)
            cell.weigh(values, [&](int i, const P& value) RYTOV_LAMBDA {
                if constexpr (operation == Operation::descend)
                    product.add_product(cell.get(job.partner, i), value);
                else cell.put(job.output, i, value);
            });
    }
    if (job.sums) {
        product.store(job.sums + 2 * run * pitch + 2 * column, width);
        squares.store(job.sums + (2 * run + 1) * pitch + 2 * column, width);
    }
}

template <class Real, int fields, Operation operation>
void sweep_all(const Sweep<Real>& job) {
    const Size runs = (job.cells + cells_per_run - 1) / cells_per_run;
    const Size shares = smaller(runs, 4 * job.threads);
    parallel_for(shares, job.threads, [&](Size share, int) {
        for (Size run = runs * share / shares; run < runs * (share + 1) / shares; ++run) {
            Size column = 0;
            for (; column + lanes<Real> <= job.columns; column += lanes<Real>)
                sweep_run<Real, fields, operation, true>(job, run, column);
            if (column < job.columns) sweep_run<Real, fields, operation, false>(job, run, column);
        }
    });
}

template <class Real, Operation operation>
void sweep(const Sweep<Real>& job) {
    if (job.fields == 3) sweep_all<Real, 3, operation>(job);
    else sweep_all<Real, 6, operation>(job);
}

}  // namespace
}  // namespace rytov
