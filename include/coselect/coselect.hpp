// All of coselect but <coselect/interpose.hpp> and the dialects.
#pragma once

#include <coselect/core/reactor.hpp>
#include <coselect/core/sleep.hpp>
#include <coselect/core/wait.hpp>
#include <coselect/net/accept.hpp>
#include <coselect/net/connect.hpp>
#include <coselect/net/stream.hpp>
#include <coselect/posix.hpp>
#include <coselect/source/child.hpp>
#include <coselect/source/close.hpp>
#include <coselect/source/descriptor.hpp>
#include <coselect/source/ecb.hpp>
#include <coselect/source/poll.hpp>
#include <coselect/source/queue.hpp>
#include <coselect/source/select.hpp>
#include <coselect/source/selectex.hpp>
#include <coselect/source/signal.hpp>
#include <coselect/source/stop.hpp>
#include <coselect/task/dump.hpp>
#include <coselect/task/host.hpp>
#include <coselect/task/run.hpp>
#include <coselect/task/task.hpp>
#include <coselect/task/task_group.hpp>
#include <coselect/task/when.hpp>
#include <coselect/version.hpp>
