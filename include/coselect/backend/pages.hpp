// Memory straight from the kernel. A shim may run in a signal handler that interrupted malloc, so nothing
// on its path uses the heap.
#pragma once

#include <coselect/backend/system.hpp>

#include <sys/mman.h>

#include <bit>
#include <cstring>
#include <new>
#include <utility>

namespace coselect::detail {

/// Zeroed memory, or null.
[[nodiscard]] inline void* map_pages(std::size_t bytes) noexcept {
    ++system_call_count;
    void* pages = ::mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return pages == MAP_FAILED ? nullptr : pages;
}

inline void unmap_pages(void* pages, std::size_t bytes) noexcept {
    if (pages != nullptr) ::munmap(pages, bytes);
}

/// Base of objects that are pinned in place.
struct immovable {
    immovable() = default;
    immovable(const immovable&) = delete;
    immovable& operator=(const immovable&) = delete;
};

/// Base that makes `new` take pages, and give null when there are none.
struct page_allocated {
    static void* operator new(std::size_t bytes) noexcept { return map_pages(bytes); }
    static void operator delete(void* pages, std::size_t bytes) noexcept { unmap_pages(pages, bytes); }
};

template <class T>
concept plain_data = std::is_trivially_copyable_v<T>;

/// A growable array whose new elements are all zero bytes. Growing moves the elements.
template <plain_data T>
class page_array {
public:
    page_array() = default;
    page_array(page_array&& other) noexcept
        : data_(std::exchange(other.data_, nullptr)), bytes_(std::exchange(other.bytes_, 0)) {}
    page_array& operator=(page_array&& other) noexcept {
        std::swap(data_, other.data_);
        std::swap(bytes_, other.bytes_);
        return *this;
    }
    ~page_array() { unmap_pages(data_, bytes_); }

    /// Makes `size()` at least `count`. False when memory has run out.
    [[nodiscard]] bool reserve(std::size_t count) noexcept { return count <= size() || grow(count); }

    [[nodiscard]] std::size_t size() const noexcept { return bytes_ / sizeof(T); }
    [[nodiscard]] T* data() const noexcept { return data_; }
    template <std::integral Index>
    [[nodiscard]] T& operator[](Index index) const noexcept {
        return data_[index];
    }

private:
    [[gnu::cold]] bool grow(std::size_t count) noexcept {
        const std::size_t bytes = std::bit_ceil((count * sizeof(T) - 1) | 4095U);
        void* pages = map_pages(bytes);
        if (pages == nullptr) return false;
        if (data_ != nullptr) std::memcpy(pages, data_, bytes_);
        unmap_pages(std::exchange(data_, static_cast<T*>(pages)), bytes_);
        bytes_ = bytes;
        return true;
    }

    T* data_ = nullptr;
    std::size_t bytes_ = 0;
};

/// Recycles blocks of pages by size, so that a steady state maps nothing.
class page_pool : immovable {
public:
    ~page_pool() {
        for (std::size_t rank = 0; rank < ranks; ++rank)
            while (free_[rank] != nullptr)
                unmap_pages(std::exchange(free_[rank], free_[rank]->next), std::size_t{1} << rank);
    }

    /// At least `bytes` of memory with any content, or null.
    [[nodiscard]] void* take(std::size_t bytes) noexcept {
        const std::size_t rank = rank_of(bytes);
        if (free_[rank] == nullptr) return map_pages(std::size_t{1} << rank);
        return std::exchange(free_[rank], free_[rank]->next);
    }

    void give(void* pages, std::size_t bytes) noexcept {
        block*& head = free_[rank_of(bytes)];
        head = new (pages) block{head};
    }

private:
    struct block {
        block* next;
    };
    static constexpr std::size_t ranks = 64;
    static std::size_t rank_of(std::size_t bytes) noexcept {
        return ranks - static_cast<std::size_t>(std::countl_zero((bytes - 1) | 4095U));
    }

    block* free_[ranks]{};
};

} // namespace coselect::detail
