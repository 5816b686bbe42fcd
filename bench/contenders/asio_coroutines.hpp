// Include before Asio. Version 1.22 does not know that clang has standard coroutines.
#pragma once

#define ASIO_HAS_CO_AWAIT 1
#define ASIO_HAS_STD_COROUTINE 1
