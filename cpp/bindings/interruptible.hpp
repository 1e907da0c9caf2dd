// Work without the GIL that Ctrl-C can stop, and that survives the interpreter's exit.
#pragma once

#include <Python.h>
#include <pybind11/pybind11.h>

#include <atomic>
#include <chrono>
#include <exception>
#include <functional>
#include <thread>
#include <utility>

namespace polestat::python {

/// Calls into Python's C interface, which throws nothing. But while the interpreter exits, Python
/// before 3.14 ends a daemon thread that asks for the GIL by unwinding its stack. That aborts the
/// process if it meets a destructor or is caught and dropped, so the thread waits here for the end,
/// as later versions make it do.
template <class Call>
void call_python(const Call& call) {
  try {
    call();
  } catch (...) {
    while (true) std::this_thread::sleep_for(std::chrono::hours(1));
  }
}

/// Lets Python's signal handlers run now and then, and stops every thread if one of them raises.
class Interruptible {
 public:
  /// `progress`, a Python function, is told `share()` at the same times.
  explicit Interruptible(pybind11::handle progress = {}, std::function<double()> share = nullptr)
      : progress_(progress), share_(std::move(share)) {}

  /// Cheap, and callable from any thread.
  void poll() {
    if (stopped_.load(std::memory_order_relaxed)) throw Stopped{};
    if (std::this_thread::get_id() == owner_ && ++calls_ % 4 == 0) look();
  }

  /// Only from the thread that is in `run`.
  void look() {
    const auto now = std::chrono::steady_clock::now();
    if (stopped_ || now - looked_ < std::chrono::milliseconds(30)) return;
    looked_ = now;
    const double share = share_ ? share_() : 0;
    call_python([&] {
      PyEval_RestoreThread(state_);
      if (PyErr_CheckSignals() == 0 && progress_ && !progress_.is_none()) {
        Py_XDECREF(PyObject_CallFunction(progress_.ptr(), "d", share));
      }
      stopped_ = PyErr_Occurred() != nullptr;
      PyEval_SaveThread();
    });
    if (stopped_) throw Stopped{};
  }

  /// Calls `work` without the GIL.
  template <class Work>
  void run(const Work& work) {
    std::exception_ptr failure;
    state_ = PyEval_SaveThread();
    try {
      work();
    } catch (...) {
      failure = std::current_exception();
    }
    call_python([&] { PyEval_RestoreThread(state_); });
    // The handler's exception is still set on this thread.
    if (stopped_) throw pybind11::error_already_set();
    if (failure) std::rethrow_exception(failure);
  }

 private:
  struct Stopped : std::exception {};

  // What the owner writes and what every thread reads lie on separate cache lines.
  alignas(64) unsigned calls_ = 0;
  std::chrono::steady_clock::time_point looked_ = std::chrono::steady_clock::now();
  pybind11::handle progress_;
  std::function<double()> share_;
  alignas(64) std::atomic<bool> stopped_{false};
  std::thread::id owner_ = std::this_thread::get_id();
  PyThreadState* state_ = nullptr;
};

}  // namespace polestat::python
