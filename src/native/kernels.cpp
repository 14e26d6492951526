// Compiled once for each instruction set, which RYTOV_SET names.
#include "convolve.hpp"

#define RYTOV_QUOTE(name) #name
#define RYTOV_NAME(name) RYTOV_QUOTE(name)

namespace rytov {

const InstructionSet RYTOV_SET = {
    RYTOV_NAME(RYTOV_SET),
    {convolve<float>},
    {convolve<double>},
};

}  // namespace rytov
