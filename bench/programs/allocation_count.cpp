// Stands in front of glibc's allocator, so that C and C++ libraries are counted alike.
#include "programs/allocation_count.hpp"

#include <atomic>
#include <cerrno>
#include <cstddef>

namespace {

std::atomic<std::uint64_t>& counter() noexcept {
    static constinit std::atomic<std::uint64_t> count{0};
    return count;
}

void* counted(void* memory) noexcept {
    ++counter();
    return memory;
}

} // namespace

std::uint64_t bench::allocations_so_far() noexcept { return counter(); }

extern "C" {

void* glibc_malloc(std::size_t size) noexcept asm("__libc_malloc");
void* glibc_calloc(std::size_t count, std::size_t size) noexcept asm("__libc_calloc");
void* glibc_realloc(void* memory, std::size_t size) noexcept asm("__libc_realloc");
void* glibc_memalign(std::size_t alignment, std::size_t size) noexcept asm("__libc_memalign");

// The parameters have glibc's names.
void* malloc(std::size_t size) noexcept { return counted(glibc_malloc(size)); }
void* calloc(std::size_t nmemb, std::size_t size) noexcept { return counted(glibc_calloc(nmemb, size)); }
void* realloc(void* ptr, std::size_t size) noexcept { return counted(glibc_realloc(ptr, size)); }

void* aligned_alloc(std::size_t alignment, std::size_t size) noexcept {
    return counted(glibc_memalign(alignment, size));
}

int posix_memalign(void** memptr, std::size_t alignment, std::size_t size) noexcept {
    *memptr = aligned_alloc(alignment, size);
    return *memptr == nullptr ? ENOMEM : 0;
}
}
