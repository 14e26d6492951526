// Compiled once for each instruction set, which RYTOV_SET names.
#include "convolve.hpp"
#include "vectors.hpp"

#define RYTOV_QUOTE(name) #name
#define RYTOV_NAME(name) RYTOV_QUOTE(name)

namespace rytov {

const InstructionSet RYTOV_SET = {
    RYTOV_NAME(RYTOV_SET),
    {convolve<float>, sweep<float, Operation::weigh>, sweep<float, Operation::project>,
     sweep<float, Operation::descend>, sweep<float, Operation::turn>},
    {convolve<double>, sweep<double, Operation::weigh>, nullptr, nullptr, nullptr},
};

}  // namespace rytov
