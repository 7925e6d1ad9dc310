// Derivatives of C++17 lambdas, functors and functions, with the spec taken from their arguments.
//
//     auto [y, jac] = crout::jacobian([&](const Eigen::Vector3d &x, double t) { return rotate(x, t); }, x, t);
//
// Each argument is an input: a float or double, a std::array of such, or an Eigen matrix of fixed size.
// crout::param(p) is passed through, as captures are, and crout::out(y) is an output, before the returned value.
// Compile with clang -fpass-plugin=$(crout --print-plugin), or give the file to the crout driver.
#ifndef CROUT_HPP
#define CROUT_HPP

#include "crout.h"
#include <array>
#include <tuple>
#include <type_traits>
#include <utility>

extern "C" void crout_call_(void (*kernel)(), int product, int inputs, int outputs, const void *x, const void *context,
                            void *y, const void *seeds, void *result)
#ifdef __clang__
    __asm__("crout_call__needs_the_crout_pass__compile_with_fpass_plugin_or_run_the_crout_driver") __attribute__((nomerge));
#else
    __asm__("crout_call__needs_the_crout_pass__compile_this_file_with_the_crout_driver");
#endif

namespace crout {

template <class T> struct Param { const T &value; };
template <class T> struct Out { T &value; };
template <class T> Param<T> param(const T &value) { return {value}; }
template <class T> Out<T> out(T &value) { return {value}; }

// `value` is what the function returns, or Nothing.
template <class Value, class Derivative> struct Result { Value value; Derivative derivative; };
struct Nothing {};

// Row-major. `data()` suits Eigen::Map and Ceres.
template <class T, size_t Rows, size_t Columns> struct Matrix : std::array<std::array<T, Columns>, Rows> {
    T &operator()(size_t row, size_t column) { return (*this)[row][column]; }
    const T &operator()(size_t row, size_t column) const { return (*this)[row][column]; }
    T *data() { return &(*this)[0][0]; }
    const T *data() const { return &(*this)[0][0]; }
};

namespace detail {

// How a type is made of numbers: `Plain` holds them, and `each` visits them in order.
template <class T, class = void> struct Numbers {
    static_assert(sizeof(T) == 0, "an input or output must be a float, a double, a std::array of those or a "
                                  "fixed-size Eigen matrix; wrap other arguments in crout::param");
};

template <class T> struct Numbers<T, std::enable_if_t<std::is_same_v<T, float> || std::is_same_v<T, double>>> {
    using Scalar = T;
    using Plain = T;
    static constexpr size_t count = 1;
    template <class V, class Visit> static void each(V &value, Visit visit) { visit(value); }
};

template <class T, size_t N> struct Numbers<std::array<T, N>> {
    using Scalar = typename Numbers<T>::Scalar;
    using Plain = std::array<T, N>;
    static constexpr size_t count = N * Numbers<T>::count;
    template <class V, class Visit> static void each(V &values, Visit visit) {
        for (auto &value : values) Numbers<T>::each(value, visit);
    }
};

// In the order of the plain matrix's storage.
template <class T> struct Numbers<T, std::void_t<typename T::PlainObject, decltype(T::SizeAtCompileTime)>> {
    static_assert(T::SizeAtCompileTime > 0, "an Eigen input or output must have a fixed size");
    using Scalar = typename T::Scalar;
    using Plain = typename T::PlainObject;
    static constexpr size_t count = T::SizeAtCompileTime;
    template <class V, class Visit> static void each(V &matrix, Visit visit) {
        for (size_t at = 0; at < count; at++) visit(matrix.data()[at]);
    }
};

template <> struct Numbers<Nothing> {
    using Plain = Nothing;
    static constexpr size_t count = 0;
    template <class V, class Visit> static void each(V &, Visit) {}
};

template <class T, class S> void put(const T &value, S *&next) {
    const typename Numbers<T>::Plain &plain = value;
    Numbers<T>::each(plain, [&](auto number) {
        static_assert(std::is_same_v<decltype(number), S>, "the inputs and outputs must be all float or all double");
        *next++ = number;
    });
}

template <class T, class S> typename Numbers<T>::Plain take(const S *&next) {
    typename Numbers<T>::Plain plain{};
    Numbers<T>::each(plain, [&](S &number) { number = *next++; });
    return plain;
}

// An argument on each side of the generated function, which has all the inputs in x and all the outputs in y.
template <class T> struct Argument {
    using Inner = typename Numbers<T>::Plain;
    using Scalar = typename Numbers<T>::Scalar;
    static constexpr size_t inputs = Numbers<T>::count, outputs = 0;
    template <class S> static void pack(const T &value, S *&x, S *&) { put(value, x); }
    template <class S> static Inner enter(const void *, const S *&x, const S *&) { return take<T>(x); }
    template <class S> static void leave(const Inner &, S *&) {}
    template <class S> static void unpack(const T &, const S *&) {}
};

template <class T> struct Argument<Param<T>> {
    using Inner = const T &;
    using Scalar = void;
    static constexpr size_t inputs = 0, outputs = 0;
    template <class S> static void pack(Param<T>, S *&, S *&) {}
    template <class S> static Inner enter(const Param<T> *given, const S *&, const S *&) { return given->value; }
    template <class S> static void leave(Inner, S *&) {}
    template <class S> static void unpack(Param<T>, const S *&) {}
};

template <class T> struct Argument<Out<T>> {
    using Inner = typename Numbers<T>::Plain;
    using Scalar = void;
    static constexpr size_t inputs = 0, outputs = Numbers<T>::count;
    template <class S> static void pack(Out<T> given, S *&, S *&y) { put(given.value, y); }
    template <class S> static Inner enter(const void *, const S *&, const S *&y) { return take<T>(y); }
    template <class S> static void leave(const Inner &value, S *&y) { put(value, y); }
    template <class S> static void unpack(Out<T> given, const S *&y) { given.value = take<T>(y); }
};

template <class... All> struct First { using Type = void; };
template <class T, class... Rest> struct First<T, Rest...> { using Type = T; };
template <class... Rest> struct First<void, Rest...> : First<Rest...> {};

enum Product { JACOBIAN, JVP, VJP, HESSIAN };

template <class F, class... Given> struct Kernel {
    using Scalar = typename First<typename Argument<Given>::Scalar...>::Type;
    static_assert(!std::is_void_v<Scalar>, "at least one argument must be an input");
    static_assert(std::is_class_v<F>, "a function is known only at run time here; call it from a lambda");
    using Returned = std::decay_t<std::invoke_result_t<const F &, typename Argument<Given>::Inner &...>>;
    using Value = typename Numbers<std::conditional_t<std::is_void_v<Returned>, Nothing, Returned>>::Plain;
    static constexpr size_t inputs = (Argument<Given>::inputs + ...);
    static constexpr size_t outputs = (Argument<Given>::outputs + ...) + Numbers<Value>::count;
    static_assert(outputs > 0, "the function must return its outputs, or get them as crout::out");

    struct Context {
        const F &function;
        std::tuple<const Given *...> given;
    };

    template <size_t... At> static void run(const Scalar *x, const Context &context, Scalar *y, std::index_sequence<At...>) {
        [[maybe_unused]] const Scalar *old = y;
        std::tuple<typename Argument<Given>::Inner...> inner{Argument<Given>::enter(std::get<At>(context.given), x, old)...};
        Value value{};
        if constexpr (std::is_void_v<Returned>) context.function(std::get<At>(inner)...);
        else value = context.function(std::get<At>(inner)...);
        (Argument<Given>::leave(std::get<At>(inner), y), ...);
        put(value, y);
    }

    static void flat(const Scalar *x, const Context *context, Scalar *y) { run(x, *context, y, std::index_sequence_for<Given...>()); }

    template <Product product, class Derivative>
    static Result<Value, Derivative> call(const F &function, const Scalar *seeds, const Given &...given) {
        Scalar x[inputs], y[outputs] = {}, *next_x = x;
        [[maybe_unused]] Scalar *next_y = y;
        (Argument<Given>::pack(given, next_x, next_y), ...);
        const Context context{function, {&given...}};
        Result<Value, Derivative> result;
        crout_call_(reinterpret_cast<void (*)()>(&flat), product, inputs, outputs, x, &context, y, seeds, result.derivative.data());
        const Scalar *next = y;
        (Argument<Given>::unpack(given, next), ...);
        result.value = take<Value>(next);
        return result;
    }

    template <Product product, size_t seeded, class Derivative, class Seeds>
    static Result<Value, Derivative> with_seeds(const F &function, const Seeds &seeds, const Given &...given) {
        static_assert(Numbers<Seeds>::count == seeded, "a direction needs one number for each input, and weights one for each output");
        Scalar flat_seeds[seeded], *next = flat_seeds;
        put(seeds, next);
        return call<product, Derivative>(function, flat_seeds, given...);
    }
};

}  // namespace detail

// The value, and the Jacobian as a Matrix of outputs by inputs.
template <class F, class... Given> auto jacobian(const F &function, const Given &...given) {
    using K = detail::Kernel<F, Given...>;
    return K::template call<detail::JACOBIAN, Matrix<typename K::Scalar, K::outputs, K::inputs>>(function, nullptr, given...);
}

// The value, and the Jacobian times dx as a std::array.
template <class F, class Seeds, class... Given> auto jvp(const F &function, const Seeds &dx, const Given &...given) {
    using K = detail::Kernel<F, Given...>;
    return K::template with_seeds<detail::JVP, K::inputs, std::array<typename K::Scalar, K::outputs>>(function, dx, given...);
}

// The value, and ybar times the Jacobian as a std::array.
template <class F, class Seeds, class... Given> auto vjp(const F &function, const Seeds &ybar, const Given &...given) {
    using K = detail::Kernel<F, Given...>;
    return K::template with_seeds<detail::VJP, K::outputs, std::array<typename K::Scalar, K::inputs>>(function, ybar, given...);
}

// The value, and the Hessian of weights . y as a Matrix.
template <class F, class Seeds, class... Given> auto hessian(const F &function, const Seeds &weights, const Given &...given) {
    using K = detail::Kernel<F, Given...>;
    return K::template with_seeds<detail::HESSIAN, K::outputs, Matrix<typename K::Scalar, K::inputs, K::inputs>>(function, weights, given...);
}

}  // namespace crout

#endif
