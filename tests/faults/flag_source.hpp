#pragma once

#include <coselect/coselect.hpp>

#include <mutex>

/// A user's source, which any thread may make ready.
class flag_source {
public:
    coselect::result<bool> query(coselect::waker waiting) {
        const std::lock_guard held{mutex_};
        if (!raised_) waker_ = waiting;
        return raised_;
    }
    coselect::result<bool> cancel() noexcept {
        const std::lock_guard held{mutex_};
        waker_ = {};
        return raised_;
    }
    void raise() {
        const std::lock_guard held{mutex_};
        raised_ = true;
        waker_.post();
    }

private:
    std::mutex mutex_;
    coselect::waker waker_;
    bool raised_ = false;
};
