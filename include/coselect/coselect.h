// The z/OS, z/VSE and OpenVMS waits for C and COBOL. Link with -lcoselect-c. The headers under dialect/ give
// each call's contract, and docs/porting.md compares them with the originals.
//
// Calls whose names libc has too are prefixed. To keep the plain names in ported source, define one of these
// before including this header:
//
//   COSELECT_ZOS_NAMES        select, poll and getdtablesize are z/OS's
//   COSELECT_VMS_NAMES        select is OpenVMS's; its masks are ints if _DECC_V4_SOURCE is defined
#pragma once

#include <coselect/dialect/zos/types.h>

#include <poll.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/select.h>
#include <unistd.h>

#ifdef __cplusplus
extern "C" {
#endif

/// Waits for descriptors, System V queues, ECBs and a timeout. `nmsgsfds` and a positive result are packed
/// counts. `ecbptr` is null, an ECB, or from `coselect_mark_ecb_list`.
int selectex(int nmsgsfds, fd_set* readlist, fd_set* writelist, fd_set* exceptlist,
             const struct timeval* timeout, int* ecbptr);
/// `selectex` with no ECB.
int coselect_zos_select(int nmsgsfds, fd_set* readlist, fd_set* writelist, fd_set* exceptlist,
                        const struct timeval* timeout);

/// Polls `struct pollfd` entries followed by `struct pollmsg` entries, with Linux's POLL* values.
int coselect_zos_poll(void* list, nfds_t nmsgsfds, int timeout);
/// The poll callable service, with the BPX_* flags and codes. The two names are one service.
void BPX4POL(void* const* array, const int* nmsgsfds, const int* timeout, int* value, int* code, int* reason);
void BPX1POL(void* const* array, const int* nmsgsfds, const int* timeout, int* value, int* code, int* reason);

/// Posts an ECB with a code of up to 30 bits, from any thread, signal handler or process.
int coselect_zos_post(int* ecb, unsigned code);
/// Marks the last of `entries`, and gives the pointer that passes them as a list of ECBs.
int* coselect_mark_ecb_list(int** entries, size_t count);
/// Sets how late a wait may notice a System V queue. Gives 0, or -1 with EINVAL unless it is positive.
int coselect_set_queue_delay(int microseconds);

/// Fills in the id of the calling process and thread.
int getclientid(int domain, struct clientid* client);
/// Offers a connected socket. `coselect_zos_select` reports an exception for it once it has been taken.
int givesocket(int fd, struct clientid* taker);
/// Takes the socket that `giver` offered as `descriptor`, and gives a new descriptor for it.
int takesocket(const struct clientid* giver, int descriptor);

/// Raises `coselect_zos_getdtablesize()` to `*total`, at most 2000.
int maxdesc(const int* total, int* inet);
/// FD_SETSIZE, or more after `maxdesc`; never over the process's limit on descriptors.
int coselect_zos_getdtablesize(void);

/// z/VSE's SELECTEX, with the operands in the order of the EZASOKET call. Any but the last two may be null.
void coselect_vse_selectex(const int* maxsoc, const int* timeout, const uint32_t* rsndmsk,
                           const uint32_t* wsndmsk, const uint32_t* esndmsk, uint32_t* rretmsk,
                           uint32_t* wretmsk, uint32_t* eretmsk, int* selecb, int* error, int* retcode);
/// Posts an ECB with z/VSE's bit, 0x8000, as well as z/OS's.
int coselect_vse_post(int* ecb);

/// OpenVMS's select, which takes only sockets.
int coselect_vms_select(int nfds, fd_set* readfds, fd_set* writefds, fd_set* exceptfds,
                        const struct timeval* timeout);
/// The same with masks of as many ints as `nfds` needs.
int coselect_vms_select_v4(int nfds, int* readfds, int* writefds, int* exceptfds,
                           const struct timeval* timeout);

#ifdef __cplusplus
}
#endif

#if defined(COSELECT_ZOS_NAMES) && defined(COSELECT_VMS_NAMES)
#error "define only one of COSELECT_ZOS_NAMES and COSELECT_VMS_NAMES"
#elif defined(COSELECT_ZOS_NAMES)
#define select(...) coselect_zos_select(__VA_ARGS__)
#define poll(...) coselect_zos_poll(__VA_ARGS__)
#define getdtablesize() coselect_zos_getdtablesize()
#elif defined(COSELECT_VMS_NAMES) && defined(_DECC_V4_SOURCE)
#define select(...) coselect_vms_select_v4(__VA_ARGS__)
#elif defined(COSELECT_VMS_NAMES)
#define select(...) coselect_vms_select(__VA_ARGS__)
#endif
