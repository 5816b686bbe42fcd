#pragma once

#include <coselect/backend/pages.hpp>

namespace coselect::detail {

/// Base of the members of a `list<T>`. A member leaves its list when it is destroyed.
template <class T>
class list_node : immovable {
public:
    ~list_node() { unlink(); }

    [[nodiscard]] bool linked() const noexcept { return next_ != this; }
    void unlink() noexcept {
        previous_->next_ = next_;
        next_->previous_ = previous_;
        previous_ = next_ = this;
    }

private:
    template <class>
    friend class list;

    list_node* previous_ = this;
    list_node* next_ = this;
};

/// A list that owns nothing and allocates nothing.
template <class T>
class list {
public:
    /// Allows the current member to be unlinked.
    class iterator {
    public:
        explicit iterator(list_node<T>* at) noexcept : at_(at), next_(at->next_) {}
        T& operator*() const noexcept { return static_cast<T&>(*at_); }
        void operator++() noexcept { *this = iterator{next_}; }
        bool operator==(const iterator& other) const noexcept { return at_ == other.at_; }

    private:
        list_node<T>* at_;
        list_node<T>* next_;
    };

    [[nodiscard]] iterator begin() noexcept { return iterator{head_.next_}; }
    [[nodiscard]] iterator end() noexcept { return iterator{&head_}; }
    [[nodiscard]] bool empty() const noexcept { return !head_.linked(); }

    /// `member` must be in no list.
    void push_back(list_node<T>& member) noexcept { insert_before(head_, member); }
    void push_front(list_node<T>& member) noexcept { insert_before(*head_.next_, member); }

    /// Null when empty.
    T* pop_front() noexcept {
        if (empty()) return nullptr;
        list_node<T>* first = head_.next_;
        first->unlink();
        return static_cast<T*>(first);
    }

    /// Moves all of `other` to the back.
    void append(list& other) noexcept {
        if (other.empty()) return;
        list_node<T>* first = std::exchange(other.head_.next_, &other.head_);
        list_node<T>* last = std::exchange(other.head_.previous_, &other.head_);
        first->previous_ = std::exchange(head_.previous_, last);
        first->previous_->next_ = first;
        last->next_ = &head_;
    }

private:
    static void insert_before(list_node<T>& place, list_node<T>& member) noexcept {
        member.previous_ = place.previous_;
        member.next_ = &place;
        place.previous_ = place.previous_->next_ = &member;
    }

    list_node<T> head_;
};

} // namespace coselect::detail
