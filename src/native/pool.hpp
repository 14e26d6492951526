// Parallel loops. Each calling thread has workers of its own, so callers never share state.
#pragma once

#include "kernels.hpp"

namespace rytov {

using Task = void (*)(const void* context, Size item, int thread);

// Runs task(context, item, thread) for each item below `count`, with thread < threads and with
// denormal numbers flushed to zero.
void run_parallel(Size count, int threads, Task task, const void* context);

template <class Body>
static void parallel_for(Size count, int threads, const Body& body) {
    const Task task = [](const void* context, Size item, int thread) {
        (*static_cast<const Body*>(context))(item, thread);
    };
    run_parallel(count, threads, task, &body);
}

}  // namespace rytov
