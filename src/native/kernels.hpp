// What the module asks of the kernels, which are compiled once for each instruction set.
// Only plain data crosses this boundary: an inline library function compiled with wider
// instructions could be the copy that the linker keeps for everyone.
#pragma once

#include <cstddef>
#include <cstdint>

namespace rytov {

using Size = std::ptrdiff_t;

// Bytes that the workspace allows for one complex number in every lane of any instruction set.
constexpr Size pack_bytes = 64;

constexpr int radices[] = {1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16};
constexpr int max_passes = 24;

// One pass of a transform: `radix` interleaved pieces, each `span` long, in every block.
template <class Real>
struct Pass {
    int radix;
    Size span;
    const Real* twiddles;  // (span, radix - 1) complex
};

template <class Real>
struct Axis {
    Size length;
    int pass_count;  // two or more
    const Pass<Real>* passes;
    // For each place in the transform's scrambled output:
    const std::int32_t* entry;      // its index in the stored spectrum
    const std::uint8_t* reflected;  // whether odd components change sign there
    const std::int32_t *frequency, *opposite;  // its frequency, and the place of minus that
};

struct Term {
    std::int32_t row, column, table, sign, is_image;
};

struct Grid {
    Size shape[3];
    const std::int32_t* cell;  // the number of the cell at each position, or -1
};

// Where a product keeps its partial transforms, in packs. Odd pitches spread the strided
// passes over all the sets of a cache.
struct Layout {
    Size row, slab, shared;      // [frequency 2][position 0][position 1][field], for all threads
    Size column, sheet;          // [frequency 1][position 0][field], for each thread
    Size line, scratch, thread;  // [position or frequency][field]; two of those; a thread's total
};

template <class Real>
struct Product {
    Axis<Real> axes[3];
    const Real* spectrum;  // (stored[2], stored[1], stored[0], components) complex
    Size stored[3];
    std::uint8_t odd[9];  // for each component, a bit for each axis along which it is odd
    bool is_transposed;
    int fields;
    const Term* terms;
    const Real* term_spectra;  // (length 2, length 1, term_tables, length 0) complex
    Size term_count, term_tables;
    Grid from, to;
    const Real* input;  // (cells * fields, columns) complex
    Real* output;
    Size columns;
    bool accumulate;
    Layout layout;
    void* workspace;  // aligned to pack_bytes
    int threads;
};

// With W block diagonal, and sums taken down each column:
enum class Operation {
    weigh,    // output = W input
    project,  // sums partner (direction - input)
    descend,  // residual -= step (direction - input); sums partner W residual, and its squares
    turn,     // solution += step direction; direction = residual + bend direction; output = W of it
};

constexpr Size cells_per_run = 64;

template <class Real>
struct Sweep {
    Size cells, columns;
    int fields, threads;
    const Real *scalars, *matrices;  // W
    const std::int32_t* slots;       // each cell's matrix, or -1 for its scalar
    const Real *input, *partner;     // (cells * fields, columns) complex
    Real *output, *solution, *residual, *direction;
    const Real *step, *bend;  // (columns) complex
    Real* sums;               // (runs, 2, columns) complex
};

// Each front has a matrix (own, all) that gives its own unknowns from all those in its rows.
template <class Real>
struct Substitution {
    Size fronts, unknowns, columns;
    int threads;
    const std::int32_t* sizes;  // (fronts, 2): own and all
    const std::int32_t* rows;   // of one front after another, with its own first
    const Real* values;         // likewise, complex
    Real* x;                    // (unknowns, columns) complex
    void* workspace;            // two packs for each unknown and thread
};

template <class Real>
struct Kernels {
    void (*convolve)(const Product<Real>&);
    void (*weigh)(const Sweep<Real>&);
    void (*project)(const Sweep<Real>&);
    void (*descend)(const Sweep<Real>&);
    void (*turn)(const Sweep<Real>&);
    void (*substitute)(const Substitution<Real>&);
};

struct InstructionSet {
    const char* name;
    const Kernels<float>& single;
    const Kernels<double>& twice;
};

extern const Kernels<float> baseline_float, avx2_float, avx512_float;
extern const Kernels<double> baseline_double, avx2_double;

}  // namespace rytov
