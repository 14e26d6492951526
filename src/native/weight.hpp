// A block-diagonal matrix, and the steps of a Krylov iteration that use it.
#pragma once

#include <nanobind/stl/optional.h>

#include <algorithm>
#include <optional>
#include <vector>

#include "arrays.hpp"

namespace rytov {

template <class Real>
class Weight {
    using Numbers = Input<Real, 1>;
    using Sums = Output<double>;
    const Numbers scalars;
    const Array<const std::int32_t, 1> slots;
    const Input<Real, 3> matrices;

    template <class First, class... Rest>
    Sweep<Real> job_for(int threads, const First& first, const Rest&... rest) const {
        Sweep<Real> job{};
        job.cells = scalars.size();
        job.fields = static_cast<int>(matrices.shape(1));
        job.columns = first.shape(1);
        job.scalars = numbers(scalars.data());
        job.slots = slots.data();
        job.matrices = numbers(matrices.data());
        job.threads = threads;
        const auto fits = [&](const auto& array) {
            return Size(array.shape(array.ndim() - 1)) == job.columns &&
                   (array.ndim() == 1 || Size(array.shape(0)) == job.cells * job.fields);
        };
        require(threads > 0 && (fits(first) && ... && fits(rest)), "the vectors do not fit");
        return job;
    }

    // Short runs are summed in order and in double precision, so threads change no digit.
    static void run_and_sum(void (*kernel)(const Sweep<Real>&), Sweep<Real> job, const Sums& sums) {
        require(sums.shape(0) == 2 && Size(sums.shape(1)) == job.columns, "the sums do not fit");
        nb::gil_scoped_release release;
        const Size runs = (job.cells + cells_per_run - 1) / cells_per_run, count = 4 * job.columns;
        std::vector<Real> parts(runs * count);
        job.sums = parts.data();
        kernel(job);
        double* total = numbers(sums.data());
        std::fill_n(total, count, 0.0);
        for (Size run = 0; run < runs; ++run)
            for (Size i = 0; i < count; ++i) total[i] += parts[run * count + i];
    }

public:
    Weight(Numbers scalars, Array<const std::int32_t, 1> slots, Input<Real, 3> matrices)
        : scalars(scalars), slots(slots), matrices(matrices) {
        const Size fields = matrices.shape(1), count = matrices.shape(0);
        require((fields == 3 || fields == 6) && Size(matrices.shape(2)) == fields,
                "blocks must be 3 by 3 or 6 by 6");
        require(slots.size() == scalars.size() &&
                    std::all_of(slots.data(), slots.data() + slots.size(),
                                [&](Size slot) { return slot < count; }),
                "the slots do not fit");
    }

    void weigh(Input<Real> input, Output<Real> output, int threads) const {
        Sweep<Real> job = job_for(threads, input, output);
        job.input = numbers(input.data());
        job.output = numbers(output.data());
        nb::gil_scoped_release release;
        kernels<Real>().weigh(job);
    }

    void project(Input<Real> partner, Output<Real> direction, Input<Real> field, Sums sums,
                 int threads) const {
        Sweep<Real> job = job_for(threads, partner, direction, field);
        job.partner = numbers(partner.data());
        job.direction = numbers(direction.data());
        job.input = numbers(field.data());
        run_and_sum(kernels<Real>().project, job, sums);
    }

    void descend(Output<Real> residual, Numbers step, Output<Real> direction, Input<Real> field,
                 Input<Real> partner, Sums sums, int threads) const {
        Sweep<Real> job = job_for(threads, residual, step, direction, field, partner);
        job.residual = numbers(residual.data());
        job.step = numbers(step.data());
        job.direction = numbers(direction.data());
        job.input = numbers(field.data());
        job.partner = numbers(partner.data());
        run_and_sum(kernels<Real>().descend, job, sums);
    }

    void turn(std::optional<Output<Real>> solution, Numbers step, Output<Real> direction,
              Numbers bend, Output<Real> residual, Output<Real> weighted, int threads) const {
        Sweep<Real> job = job_for(threads, direction, step, bend, residual, weighted,
                                  solution ? *solution : direction);
        job.solution = solution ? numbers(solution->data()) : nullptr;
        job.step = numbers(step.data());
        job.direction = numbers(direction.data());
        job.bend = numbers(bend.data());
        job.residual = numbers(residual.data());
        job.output = numbers(weighted.data());
        nb::gil_scoped_release release;
        kernels<Real>().turn(job);
    }

    static void bind(nb::module_& module, const char* name) {
        const auto array = nb::arg().noconvert();  // a converted copy would lose what is written
        const auto optional = nb::arg().noconvert().none();
        nb::class_<Weight>(module, name)
            .def(nb::init<Numbers, Array<const std::int32_t, 1>, Input<Real, 3>>())
            .def("weigh", &Weight::weigh, array, array, nb::arg())
            .def("project", &Weight::project, array, array, array, array, nb::arg())
            .def("descend", &Weight::descend, array, array, array, array, array, array, nb::arg())
            .def("turn", &Weight::turn, optional, array, array, array, array, array, nb::arg());
    }
};

}  // namespace rytov
