// The Python face of the kernels.
#include <nanobind/stl/array.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <atomic>

#include "arrays.hpp"
#include "factors.hpp"
#include "plan.hpp"
#include "weight.hpp"

namespace rytov {
namespace {

const InstructionSet baseline{"baseline", baseline_float, baseline_double};
#if defined(RYTOV_X86)
const InstructionSet avx2{"avx2", avx2_float, avx2_double};
// Double precision is too rare to be worth compiling a third time.
const InstructionSet avx512{"avx512", avx512_float, avx2_double};
#endif

// Those that this processor runs, slowest first.
std::vector<const InstructionSet*> usable_sets() {
    std::vector<const InstructionSet*> sets{&baseline};
#if defined(RYTOV_X86)
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        sets.push_back(&avx2);
        if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl"))
            sets.push_back(&avx512);
    }
#endif
    return sets;
}

std::atomic<const InstructionSet*> chosen{usable_sets().back()};

template <class Real>
class Convolution {
    using Lookup = Array<const std::int32_t, 3>;
    const Input<Real, 4> spectrum;
    const Lookup lookups[2];  // source, target
    const AxisPlan<Real> plans[3];
    Grid grids[2];
    Size cells[2];
    Product<Real> common{};
    Shape lengths, box;
    Input<Real, 4> term_spectra;
    std::vector<Term> terms;

public:
    Convolution(Input<Real, 4> spectrum, Shape lengths, bool folded,
                std::array<std::uint8_t, 9> odd, Lookup target, Lookup source)
        : spectrum(spectrum),
          lookups{source, target},
          plans{{lengths[0], folded}, {lengths[1], folded}, {lengths[2], folded}},
          lengths(lengths) {
        const int components = static_cast<int>(spectrum.shape(3));
        require(components == 1 || components == 6 || components == 9, "need 1, 6 or 9 components");
        common.fields = components == 1 ? 1 : components - 3;
        common.spectrum = numbers(spectrum.data());
        std::copy(odd.begin(), odd.end(), common.odd);
        for (int axis = 0; axis < 3; ++axis) {
            const Size from = source.shape(axis), to = target.shape(axis);
            require(from > 0 && to > 0 && lengths[axis] >= from + to - 1, "too little padding");
            common.stored[axis] = folded ? lengths[axis] / 2 + 1 : lengths[axis];
            require(common.stored[axis] == Size(spectrum.shape(2 - axis)), "wrong spectrum shape");
            grids[0].shape[axis] = from;
            grids[1].shape[axis] = to;
            box[axis] = std::max(from, to);
        }
        for (const int side : {0, 1}) {
            const std::int32_t* first = grids[side].cell = lookups[side].data();
            cells[side] = *std::max_element(first, first + lookups[side].size()) + 1;
        }
        common.layout = lay_out(lengths, box, common.fields);
    }

    // Each term is (row, column, table, sign, is_image). A scalar may now act on four fields.
    void add_terms(Input<Real, 4> spectra, std::vector<std::array<int, 5>> listed, int fields) {
        require(fields == common.fields || (fields == 4 && common.fields == 1), "wrong fields");
        require(Size(spectra.shape(0)) == lengths[2] && Size(spectra.shape(1)) == lengths[1] &&
                    Size(spectra.shape(3)) == lengths[0],
                "wrong shape of the terms' spectra");
        terms.clear();
        for (const auto& [row, column, table, sign, is_image] : listed) {
            require(0 <= row && row < fields && 0 <= column && column < fields && 0 <= table &&
                        table < int(spectra.shape(2)),
                    "a term does not fit");
            terms.push_back({row, column, table, sign, is_image});
        }
        term_spectra = spectra;
        common.fields = fields;
        common.terms = terms.data();
        common.term_count = terms.size();
        common.term_spectra = numbers(spectra.data());
        common.term_tables = spectra.shape(2);
        common.layout = lay_out(lengths, box, fields);
    }

    void apply(Input<Real> input, Output<Real> output, bool transpose, bool accumulate,
               Array<std::uint8_t, 1> workspace, int threads) const {
        Product<Real> job = common;
        require(Size(input.shape(0)) == cells[transpose] * job.fields &&
                    Size(output.shape(0)) == cells[!transpose] * job.fields &&
                    input.shape(1) == output.shape(1),
                "the vectors do not fit the grids");
        require(threads > 0 && Size(workspace.size()) >= workspace_bytes(job.layout, threads),
                "the workspace is too small");
        for (int axis = 0; axis < 3; ++axis) job.axes[axis] = plans[axis].view(transpose);
        job.is_transposed = transpose;
        job.from = grids[transpose];
        job.to = grids[!transpose];
        job.input = numbers(input.data());
        job.output = numbers(output.data());
        job.columns = input.shape(1);
        job.accumulate = accumulate;
        job.workspace =
            workspace.data() + -reinterpret_cast<std::uintptr_t>(workspace.data()) % pack_bytes;
        job.threads = threads;
        nb::gil_scoped_release release;
        kernels<Real>().convolve(job);
    }
};

template <class Real>
void bind(nb::module_& module, const char* name) {
    using Lookup = Array<const std::int32_t, 3>;
    nb::class_<Convolution<Real>>(module, name)
        .def(nb::init<Input<Real, 4>, Shape, bool, std::array<std::uint8_t, 9>, Lookup, Lookup>())
        .def("add_terms", &Convolution<Real>::add_terms)
        .def("apply", &Convolution<Real>::apply, "input"_a.noconvert(), "output"_a.noconvert(),
             "transpose"_a, "accumulate"_a, "workspace"_a.noconvert(), "threads"_a);
    module.def("solve_with_factors", &solve_with_factors<Real>, "values"_a.noconvert(), "sizes"_a,
               "rows"_a, "x"_a.noconvert(), "threads"_a);
}

}  // namespace

const InstructionSet& instruction_set() { return *chosen.load(); }

}  // namespace rytov

NB_MODULE(_native, module) {
    using namespace rytov;
    // Daemon threads may hold objects past the end of the interpreter.
    nb::set_leak_warnings(false);
    bind<float>(module, "SingleConvolution");
    bind<double>(module, "DoubleConvolution");
    Weight<float>::bind(module, "SingleWeight");
    Weight<double>::bind(module, "DoubleWeight");
    module.def("workspace_bytes", [](Shape lengths, Shape box, int fields, int threads) {
        return workspace_bytes(lay_out(lengths, box, fields), threads);
    });
    module.def("instruction_sets", [] {
        std::vector<std::string> names;
        for (const InstructionSet* set : usable_sets()) names.push_back(set->name);
        return names;
    });
    module.def("use_instruction_set", [](const std::string& name) {
        for (const InstructionSet* set : usable_sets())
            if (name == set->name) return chosen.store(set);
        throw std::invalid_argument("this processor has no instruction set " + name);
    });
}
