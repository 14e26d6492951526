// Further terms of a convolution, which share its transforms: see rytov.green.convolution.table.
#pragma once

#include "simd.hpp"

namespace rytov {
namespace {

// Adds the terms at the places k1 and k2 to one line along axis 0, from the line `in`.
template <class Real>
void add_terms(const Product<Real>& job, Size k1, Size k2, const Pack<Real>* in, Pack<Real>* out) {
    using P = Pack<Real>;
    const Axis<Real> axis = job.axes[0];
    const Size length = axis.length, fields = job.fields;
    const auto frequency = [&](int number, Size place) {
        const Axis<Real>& own = job.axes[number];
        return Size{own.frequency[job.is_transposed ? own.opposite[place] : place]};
    };
    const Size line = frequency(2, k2) * job.axes[1].length + frequency(1, k1);
    for (const Term* term = job.terms; term != job.terms + job.term_count; ++term) {
        const Size start = (line * job.term_tables + term->table) * length;
        const Real* spectrum = job.term_spectra + 2 * start;
        const P* from = in + (job.is_transposed ? term->row : term->column);
        P* to = out + (job.is_transposed ? term->column : term->row);
        const bool is_image = term->is_image, is_reversed = job.is_transposed && !is_image;
        const auto run = [=](const auto& add) RYTOV_LAMBDA {
            for (Size k = 0; k < length; ++k) {
                const Size other = axis.opposite[k];
                const P factor = P::repeat(spectrum + 2 * axis.frequency[is_reversed ? other : k]);
                P sum = P::read(to + k * fields);
                add(sum, factor, P::read(from + (is_image ? other : k) * fields));
                sum.write(to + k * fields);
            }
        };
        if (term->sign > 0) run([](P& sum, const P& a, const P& b) { sum.add_product(a, b); });
        else run([](P& sum, const P& a, const P& b) { sum.subtract_product(a, b); });
    }
}

}  // namespace
}  // namespace rytov
