#include "pool.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <system_error>
#include <thread>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif
#if !defined(_WIN32)
#include <unistd.h>
#endif

namespace rytov {
namespace {

// Arithmetic on denormal numbers can be a hundred times slower, and decaying tails reach them.
class FlushDenormals {
#if defined(__x86_64__)
    const unsigned saved = _mm_getcsr();

public:
    FlushDenormals() { _mm_setcsr(saved | 0x8040); }
    ~FlushDenormals() { _mm_setcsr(saved); }
#elif defined(__aarch64__)
    std::uint64_t saved;

public:
    FlushDenormals() {
        asm volatile("mrs %0, fpcr" : "=r"(saved));
        asm volatile("msr fpcr, %0" : : "r"(saved | (1 << 24)));
    }
    ~FlushDenormals() { asm volatile("msr fpcr, %0" : : "r"(saved)); }
#endif
};

// Loops follow each other within microseconds, far sooner than a sleeping thread wakes.
template <class Condition>
void wait_until(std::mutex& mutex, std::condition_variable& signal, Condition ready) {
    const auto limit = std::chrono::steady_clock::now() + std::chrono::microseconds(200);
    while (!ready()) {
        if (std::chrono::steady_clock::now() > limit) {
            std::unique_lock lock(mutex);
            signal.wait(lock, ready);
            return;
        }
        std::this_thread::yield();
    }
}

struct Loop {
    Size count;
    int threads;
    Task task;
    const void* context;
    std::atomic<Size> next{0}, finished{0};
};

// The workers share this with their owner and outlive it, so that ending a thread joins nothing.
struct Team {
    std::mutex mutex;
    std::condition_variable started, ended;
    std::shared_ptr<Loop> loop;  // null tells the workers to leave
    std::atomic<std::uint64_t> generation{0};

    void publish(std::shared_ptr<Loop> next) {
        {
            std::lock_guard lock(mutex);
            loop = std::move(next);
            ++generation;
        }
        started.notify_all();
    }

    // The caller waits for items and not for workers, so a busy machine does not stall it.
    void take_items(Loop& current, int thread) {
        for (Size item; (item = current.next++) < current.count;) {
            current.task(current.context, item, thread);
            if (++current.finished == current.count && thread != 0) {
                std::lock_guard lock(mutex);
                ended.notify_one();
            }
        }
    }

    void serve(int thread, std::uint64_t seen) {
        [[maybe_unused]] FlushDenormals flush;
        while (true) {
            wait_until(mutex, started, [&] { return generation != seen; });
            std::unique_lock lock(mutex);
            const std::shared_ptr<Loop> current = loop;
            seen = generation;
            lock.unlock();
            if (!current) return;
            if (thread < current->threads) take_items(*current, thread);
        }
    }
};

long process_id() {
#if defined(_WIN32)
    return 0;
#else
    return getpid();
#endif
}

class Pool {
    std::shared_ptr<Team> team;
    int size = 1;
    long process = 0;

public:
    ~Pool() {
        if (team && process == process_id()) team->publish(nullptr);
    }

    void run(const std::shared_ptr<Loop>& loop) {
        // A forked child inherits the team but none of its threads.
        if (!team || process != process_id()) {
            team = std::make_shared<Team>();
            size = 1;
            process = process_id();
        }
        try {
            for (; size < loop->threads; ++size)
                std::thread(&Team::serve, team, size, team->generation.load()).detach();
        } catch (const std::system_error&) {
            // The system allows no more threads; those that exist do all the items.
        }
        team->publish(loop);
        team->take_items(*loop, 0);
        wait_until(team->mutex, team->ended, [&] { return loop->finished == loop->count; });
    }
};

}  // namespace

void run_parallel(Size count, int threads, Task task, const void* context) {
    [[maybe_unused]] FlushDenormals flush;
    if (threads <= 1 || count <= 1) {
        for (Size item = 0; item < count; ++item) task(context, item, 0);
        return;
    }
    const auto loop = std::make_shared<Loop>();
    loop->count = count;
    loop->threads = static_cast<int>(std::min<Size>(threads, count));
    loop->task = task;
    loop->context = context;
    thread_local Pool pool;
    pool.run(loop);
}

}  // namespace rytov
