#pragma once

#include <coselect/backend/backend.hpp>

#include <fcntl.h>

namespace coselect::detail {

/// Grows a table that is indexed by descriptor. Gives 0, or minus an error number.
template <plain_data T>
[[nodiscard]] int reserve_for_fd(page_array<T>& table, int fd) noexcept {
    if (fd < 0) return -EBADF;
    if (static_cast<std::size_t>(fd) < table.size()) return 0;
    // A wild number must not size the table.
    if (sys(SYS_fcntl, fd, F_GETFD) == -EBADF) return -EBADF;
    return table.reserve(static_cast<std::size_t>(fd) + 1) ? 0 : -ENOMEM;
}

/// Finds the tokens that concern a descriptor.
class fd_index {
public:
    /// Gives 0, or minus an error number.
    [[nodiscard]] int insert(int fd, token id) noexcept {
        if (const int error = reserve_for_fd(heads_, fd)) return error;
        if (!links_.reserve(std::size_t{id} + 1)) return -ENOMEM;
        const token next = exchange(heads_[fd], id);
        links_[id] = {0, next};
        links_[next].previous = id;
        return 0;
    }

    void erase(int fd, token id) noexcept {
        const auto [previous, next] = links_[id];
        (previous == 0 ? heads_[fd] : links_[previous].next) = next;
        links_[next].previous = previous;
    }

    [[nodiscard]] token first(int fd) const noexcept {
        return static_cast<std::size_t>(fd) < heads_.size() ? heads_[fd] : 0;
    }
    [[nodiscard]] token next(token id) const noexcept { return links_[id].next; }

private:
    struct link {
        token previous, next;
    };

    page_array<token> heads_;
    page_array<link> links_; // Element 0 absorbs the writes meant for "none".
};

} // namespace coselect::detail
