// The poll callable service, which has z/OS's own numbers where the C function has Linux's.
#pragma once

#include <coselect/dialect/zos/poll.hpp>

namespace coselect {

namespace detail {

struct bpx_number {
    int on_zos;
    int on_linux;
};

inline constexpr bpx_number bpx_flags[] = {
    {BPX_POLLRDNORM, POLLIN},     {BPX_POLLRDBAND, POLLRDBAND}, {BPX_POLLWRNORM, POLLOUT},
    {BPX_POLLWRBAND, POLLWRBAND}, {BPX_POLLPRI, POLLPRI},       {BPX_POLLERR, POLLERR},
    {BPX_POLLHUP, POLLHUP},       {BPX_POLLNVAL, POLLNVAL},
};

inline constexpr bpx_number bpx_errors[] = {
    {BPX_EFAULT, EFAULT}, {BPX_EINTR, EINTR},         {BPX_EINVAL, EINVAL},
    {BPX_EIO, EIO},       {BPX_ECANCELED, ECANCELED},
};

template <int bpx_number::*From, int bpx_number::*To>
int translate_flags(int flags) noexcept {
    int translated = 0;
    for (const bpx_number& flag : bpx_flags) translated |= (flags & flag.*From) != 0 ? flag.*To : 0;
    return translated;
}

[[nodiscard]] inline int bpx_return_code(int error) noexcept {
    for (const bpx_number& known : bpx_errors)
        if (known.on_linux == error) return known.on_zos;
    return BPX_EAGAIN; // The rest are shortages.
}

} // namespace detail

namespace zos {

/// `poll` with every argument by reference, and the BPX_* flags, return codes and reason codes, in native
/// byte order. `*code` and `*reason` are stored only when `*value` is -1.
inline void BPX4POL(void* const* array, const int* nmsgsfds, const int* timeout, int* value, int* code,
                    int* reason) {
    using number = detail::bpx_number;
    detail::zos_poll call{detail::translate_flags<&number::on_zos, &number::on_linux>,
                          detail::translate_flags<&number::on_linux, &number::on_zos>};
    *value = detail::waiting_call([&] {
        if (array == nullptr || nmsgsfds == nullptr || timeout == nullptr) return -EFAULT;
        return call.run(*array, static_cast<unsigned>(*nmsgsfds), *timeout);
    });
    if (*value >= 0) return;
    *code = detail::bpx_return_code(errno);
    *reason = call.reason();
}

/// The 31-bit name. Its pointer is a native one too.
inline void BPX1POL(void* const* array, const int* nmsgsfds, const int* timeout, int* value, int* code,
                    int* reason) {
    zos::BPX4POL(array, nmsgsfds, timeout, value, code, reason);
}

} // namespace zos
} // namespace coselect
