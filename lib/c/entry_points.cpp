#include <coselect/coselect.h>

#include <coselect/dialect/vms.hpp>
#include <coselect/dialect/vse.hpp>
#include <coselect/dialect/zos.hpp>

namespace vms = coselect::vms;
namespace vse = coselect::vse;
namespace zos = coselect::zos;

namespace {

/// A wait resumes coroutines, and one from another library may throw. C could not unwind, and nobody else
/// could be told. The unwinding of a cancelled thread is no C++ exception, and goes on.
template <std::invocable Wait>
auto shielded(Wait wait) {
    try {
        return wait();
    } catch (...) {
        if (!std::current_exception()) throw;
        coselect::detail::abort_with("a coroutine threw an exception into a wait that C code had called");
    }
}

} // namespace

extern "C" {

int selectex(int nmsgsfds, fd_set* readlist, fd_set* writelist, fd_set* exceptlist, const timeval* timeout,
             int* ecbptr) {
    return shielded(
        [&] { return zos::selectex(nmsgsfds, readlist, writelist, exceptlist, timeout, ecbptr); });
}

int coselect_zos_select(int nmsgsfds, fd_set* readlist, fd_set* writelist, fd_set* exceptlist,
                        const timeval* timeout) {
    return shielded([&] { return zos::select(nmsgsfds, readlist, writelist, exceptlist, timeout); });
}

int coselect_zos_poll(void* list, nfds_t nmsgsfds, int timeout) {
    return shielded([&] { return zos::poll(list, nmsgsfds, timeout); });
}

void BPX4POL(void* const* array, const int* nmsgsfds, const int* timeout, int* value, int* code,
             int* reason) {
    shielded([&] { zos::BPX4POL(array, nmsgsfds, timeout, value, code, reason); });
}

void BPX1POL(void* const* array, const int* nmsgsfds, const int* timeout, int* value, int* code,
             int* reason) {
    shielded([&] { zos::BPX1POL(array, nmsgsfds, timeout, value, code, reason); });
}

int coselect_zos_post(int* ecb, unsigned code) { return zos::post(ecb, code); }

int* coselect_mark_ecb_list(int** entries, size_t count) {
    return zos::mark_ecb_list({entries, entries == nullptr ? 0 : count});
}

int coselect_set_queue_delay(int microseconds) {
    if (microseconds <= 0) return coselect::detail::with_errno(-EINVAL);
    coselect::set_queue_delay(std::chrono::microseconds{microseconds});
    return 0;
}

int getclientid(int domain, clientid* client) { return zos::getclientid(domain, client); }
int givesocket(int fd, clientid* taker) { return zos::givesocket(fd, taker); }
int takesocket(const clientid* giver, int descriptor) { return zos::takesocket(giver, descriptor); }
int maxdesc(const int* total, int* inet) { return zos::maxdesc(total, inet); }
int coselect_zos_getdtablesize() { return zos::getdtablesize(); }

void coselect_vse_selectex(const int* maxsoc, const int* timeout, const uint32_t* rsndmsk,
                           const uint32_t* wsndmsk, const uint32_t* esndmsk, uint32_t* rretmsk,
                           uint32_t* wretmsk, uint32_t* eretmsk, int* selecb, int* error, int* retcode) {
    const int sockets = maxsoc == nullptr ? 0 : *maxsoc;
    shielded([&] {
        vse::selectex({sockets, timeout, rsndmsk, wsndmsk, esndmsk, rretmsk, wretmsk, eretmsk, selecb},
                      *error, *retcode);
    });
}

int coselect_vse_post(int* ecb) { return vse::post(ecb); }

int coselect_vms_select(int nfds, fd_set* readfds, fd_set* writefds, fd_set* exceptfds,
                        const timeval* timeout) {
    return shielded([&] { return vms::select(nfds, readfds, writefds, exceptfds, timeout); });
}

int coselect_vms_select_v4(int nfds, int* readfds, int* writefds, int* exceptfds, const timeval* timeout) {
    return shielded([&] { return vms::select(nfds, readfds, writefds, exceptfds, timeout); });
}
}
