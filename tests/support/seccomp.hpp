#pragma once

#include <support/fixtures.hpp>

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>

namespace fixtures {

/// Gives a system call the seccomp `action`, for good: for a test's own child process.
inline void filter_call(long number, std::uint32_t action) {
    sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, static_cast<std::uint32_t>(number), 0, 1),
        BPF_STMT(BPF_RET | BPF_K, action),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    const sock_fprog program{std::size(rules), rules};
    must(::prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    must(::prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
}

inline void refuse_call(long number, int error) {
    filter_call(number, SECCOMP_RET_ERRNO | static_cast<std::uint32_t>(error));
}

inline void forbid_io_uring() {
    for (const long call : {SYS_io_uring_setup, SYS_io_uring_enter, SYS_io_uring_register})
        filter_call(call, SECCOMP_RET_KILL_PROCESS);
}

} // namespace fixtures
