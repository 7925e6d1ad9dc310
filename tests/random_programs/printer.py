"""Prints syntax trees as C, and signatures as Crout specs and rules."""

from . import syntax as s
from .externals import CALL_LOG, LOGGED

HEADERS = ["#include <math.h>", "#include <stdlib.h>", "#include <string.h>", ""]


def source(programs: list[s.Program]) -> str:
    lines = ["#include <crout.h>"] * any(program.marked for program in programs) + HEADERS
    for struct in s.STRUCTS:
        members = " ".join(f"{declarator(m.type, m.name, m.length)};" for m in struct.members)
        lines.append(f"typedef struct {{ {members} }} {struct.name};")
    for program in programs:
        lines += ["", *statement(program.table), *statement(program.state)]
        declared = [rule.jacobian for rule in program.rules if rule.declared]
        lines += [f"{signature(f)};" for f in [*bodyless(program), *declared]]
        for rule in program.rules:
            if not rule.jacobian.external:
                lines += function(rule.jacobian, "")
        for helper in program.helpers:
            lines += function(helper, "static ")
        lines += function(program.kernel, "")
    return "\n".join(lines) + "\n"


def external_source(programs: list[s.Program]) -> str:
    """The file that is compiled apart, or nothing if no program needs one."""
    functions = [f for program in programs for f in bodyless(program)]
    functions += [rule.jacobian for program in programs for rule in program.rules if rule.jacobian.external]
    if not functions:
        return ""
    lines = [*HEADERS, *statement(CALL_LOG), *statement(LOGGED)]
    return "\n".join(lines + [line for f in functions for line in function(f, "")]) + "\n"


def bodyless(program: s.Program) -> list[s.Function]:
    return program.stateful + [rule.callee for rule in program.rules]


def spec(kernel: s.Function) -> str:
    words = ", ".join(map(word, kernel.parameters))
    return f"{kernel.name}({words})" + (" -> out" if kernel.result == "double" else "")


def word(parameter: s.Parameter) -> str:
    if parameter.role in ("param", "scratch"):
        return "param"
    return f"{parameter.role}[{parameter.length}]" if parameter.length else parameter.role


def rule_flag(rule: s.Rule) -> str:
    return f"{rule.callee.name if rule.plain else spec(rule.callee)}={rule.jacobian.name}"


def function(node: s.Function, linkage: str) -> list[str]:
    return ["", f"{linkage}{signature(node)} {{", *block(node.body), "}"]


def signature(node: s.Function) -> str:
    parameters = ", ".join(declarator(p.type, p.name) for p in node.parameters)
    return f"{node.result} {node.name}({parameters or 'void'})"


def declarator(type_name: str, name: str, length: int | None = None) -> str:
    space = "" if type_name.endswith("*") else " "
    return type_name + space + name + (f"[{length}]" if length else "")


def block(body: list[s.Statement]) -> list[str]:
    return [f"    {line}" for node in body for line in statement(node)]


def statement(node: s.Statement) -> list[str]:
    match node:
        case s.Declare(type_name, name, None, length):
            return [f"{declarator(type_name, name, length)};"]
        case s.Declare(type_name, name, list(cells), length):
            return [f"{declarator(type_name, name, length)} = {{{listed(cells)}}};"]
        case s.Declare(type_name, name, initial):
            return [f"{declarator(type_name, name)} = {expression(initial)};"]
        case s.Assign(place, value, operator):
            return [f"{expression(place)} {operator}= {expression(value)};"]
        case s.If(condition, then, otherwise):
            tail = ["} else {", *block(otherwise)] if otherwise else []
            return [f"if ({expression(condition)}) {{", *block(then), *tail, "}"]
        case s.Switch(selector, cases):
            lines = [f"switch ({expression(selector)}) {{"]
            for label, body in cases:
                lines += ["default: {" if label is None else f"case {label}: {{", *block(body), "}"]
            return [*lines, "}"]
        case s.Loop("for", i, rounds, body):
            return [f"for (int {i} = 0; {i} < {rounds}; {i}++) {{", *block(body), "}"]
        case s.Loop("while", i, rounds, body):
            return [f"int {i} = -1;", f"while (++{i} < {rounds}) {{", *block(body), "}"]
        case s.Loop("do", i, rounds, body):
            return [f"int {i} = 0;", "do {", *block(body), f"}} while (++{i} < {rounds});"]
        case s.While("for", test, body, step):
            return [f"for (; {expression(test)}; {statement(step)[0].rstrip(';')}) {{", *block(body), "}"]
        case s.While("while", test, body):
            return [f"while ({expression(test)}) {{", *block(body), "}"]
        case s.While("do", test, body):
            return ["do {", *block(body), f"}} while ({expression(test)});"]
        case s.Mark(name, arguments):
            return [f"crout_{name}({listed(arguments)});"]
        case s.Jump(keyword, value):
            return [f"{keyword};" if value is None else f"{keyword} {expression(value)};"]
        case s.Copy(name, target, origin, length):
            return [f"{name}({listed([target, origin])}, {length} * sizeof(double));"]
        case s.Clear(target, length):
            return [f"memset({expression(target)}, 0, {length} * sizeof(double));"]
        case s.Free(pointer):
            return [f"free({expression(pointer)});"]
    return [f"{expression(node)};"]


def expression(node: s.Expression) -> str:
    match node:
        case int() | float():
            return repr(node)
        case s.Variable(name):
            return name
        case s.Element(pointer, index):
            return f"{operand(pointer)}[{expression(index)}]"
        case s.Field(record, _, member):
            return f"{operand(record)}.{member.name}"
        case s.Decay(place) | s.Record(place):
            return expression(place)
        case s.Address(place):
            return f"&{expression(place)}"
        case s.Unary(operator, value):
            return operator + operand(value)
        case s.Binary(operator, left, right):
            return f"{operand(left)} {operator} {operand(right)}"
        case s.Ternary(condition, then, otherwise):
            return f"{operand(condition)} ? {operand(then)} : {operand(otherwise)}"
        case s.Libm(name, arguments) | s.Call(s.Function(name=name), arguments):
            return f"{name}({listed(arguments)})"
        case s.Malloc(length):
            return f"malloc({length} * sizeof(double))"
    raise TypeError(node)


def operand(node: s.Expression) -> str:
    text = expression(node)
    compound = isinstance(node, s.Unary | s.Binary | s.Ternary | s.Address) or text.startswith("-")
    return f"({text})" if compound else text


def listed(nodes: list[s.Expression]) -> str:
    return ", ".join(map(expression, nodes))
