# find_package(Crout) gives:
#
#   crout_add_derivatives(TARGET SOURCES FILE... [KERNELS SPEC...] [HEADER FILE] [GENERATE KIND...]
#                         [OPTIONS DRIVER_OPTION...] [FLAGS FRONTEND_FLAG...] [COMPILE])
#
#   Crout::headers   the folder of crout.h
#   Crout::runtime   the runtime library, where it is installed

if(CMAKE_VERSION VERSION_LESS 3.20)
  set(Crout_FOUND FALSE)
  set(Crout_NOT_FOUND_MESSAGE "Crout needs CMake 3.20 or later, for dependency files")
  return()
endif()
cmake_policy(PUSH)
cmake_policy(VERSION 3.20)

get_filename_component(_crout_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)
find_program(Crout_EXECUTABLE crout HINTS "${_crout_prefix}/bin")
execute_process(COMMAND "${Crout_EXECUTABLE}" --print-include-dir RESULT_VARIABLE _crout_status
                OUTPUT_VARIABLE Crout_INCLUDE_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
if(NOT _crout_status EQUAL 0)
  set(Crout_FOUND FALSE)
  set(Crout_NOT_FOUND_MESSAGE "the crout driver does not run: install it and libllvm22, or set Crout_EXECUTABLE")
  cmake_policy(POP)
  return()
endif()

find_library(Crout_RUNTIME_LIBRARY crout_runtime HINTS "${_crout_prefix}/lib")
if(NOT TARGET Crout::headers)
  add_library(Crout::headers INTERFACE IMPORTED)
  set_target_properties(Crout::headers PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${Crout_INCLUDE_DIR}")
endif()
if(Crout_RUNTIME_LIBRARY AND NOT TARGET Crout::runtime)
  add_library(Crout::runtime SHARED IMPORTED)
  set_target_properties(Crout::runtime PROPERTIES IMPORTED_LOCATION "${Crout_RUNTIME_LIBRARY}" IMPORTED_NO_SONAME TRUE
                                                  INTERFACE_INCLUDE_DIRECTORIES "${Crout_INCLUDE_DIR}")
endif()

# What the target's own compiler is given, as far as it bears on the meaning of the source.
function(_crout_frontend_flags result target source)
  set(folders "$<TARGET_PROPERTY:${target},INCLUDE_DIRECTORIES>")
  set(macros "$<TARGET_PROPERTY:${target},COMPILE_DEFINITIONS>")
  set(flags "$<$<BOOL:${folders}>:-I$<JOIN:${folders},$<SEMICOLON>-I>>" "$<$<BOOL:${macros}>:-D$<JOIN:${macros},$<SEMICOLON>-D>>")
  set(language CXX)
  if(source MATCHES "\\.c$")
    set(language C)
  elseif(source MATCHES "\\.[fF](or|[0-9]*)$")
    set(language Fortran)
  endif()

  set(meaningful "^-([DUI].|std=(c|gnu)|march=|cpp$|f(default-(real|double|integer)-8|(un)?signed-char|no-math-errno|short-enums)$)")
  list(APPEND flags "$<FILTER:$<TARGET_PROPERTY:${target},COMPILE_OPTIONS>,INCLUDE,${meaningful}>")
  set(configurations ${CMAKE_CONFIGURATION_TYPES} ${CMAKE_BUILD_TYPE})
  foreach(configuration IN LISTS configurations ITEMS "")
    string(TOUPPER "${configuration}" suffix)
    if(configuration)
      separate_arguments(own NATIVE_COMMAND "${CMAKE_${language}_FLAGS_${suffix}}")
    else()
      separate_arguments(own NATIVE_COMMAND "${CMAKE_${language}_FLAGS}")
    endif()
    list(FILTER own INCLUDE REGEX "${meaningful}")
    if(configuration)
      list(TRANSFORM own REPLACE "^(.+)$" "$<$<CONFIG:${configuration}>:\\1>")
    endif()
    list(APPEND flags ${own})
  endforeach()

  if(language STREQUAL CXX)
    set(standard "$<TARGET_PROPERTY:${target},CXX_STANDARD>")
    list(PREPEND flags "$<$<IN_LIST:cxx_std_20,$<TARGET_PROPERTY:${target},COMPILE_FEATURES>>:-std=gnu++20>" "$<$<BOOL:${standard}>:-std=gnu++${standard}>")
  endif()
  set(${result} "${flags}" PARENT_SCOPE)
endfunction()

function(crout_add_derivatives target)
  cmake_parse_arguments(PARSE_ARGV 1 given "COMPILE" "HEADER" "SOURCES;KERNELS;GENERATE;OPTIONS;FLAGS")
  if(NOT TARGET ${target} OR NOT given_SOURCES OR given_UNPARSED_ARGUMENTS)
    message(FATAL_ERROR "usage: crout_add_derivatives(TARGET SOURCES FILE... [KERNELS SPEC...] [HEADER FILE] ...)")
  endif()
  set(sources)
  foreach(source IN LISTS given_SOURCES)
    get_filename_component(source "${source}" ABSOLUTE)
    list(APPEND sources "${source}")
  endforeach()
  list(GET sources -1 last)
  get_filename_component(stem "${last}" NAME_WE)
  string(SHA1 digest "${sources};${given_KERNELS}")
  string(SUBSTRING "${digest}" 0 6 digest)
  set(folder "${CMAKE_CURRENT_BINARY_DIR}/${target}_crout")
  set(object "${folder}/${stem}-${digest}.o")
  file(MAKE_DIRECTORY "${folder}")

  set(outputs "${object}")
  list(TRANSFORM given_KERNELS PREPEND "--kernel=" OUTPUT_VARIABLE options)
  list(TRANSFORM given_GENERATE PREPEND "--generate=")
  list(APPEND options ${given_GENERATE} ${given_OPTIONS})
  if(NOT given_COMPILE)
    list(APPEND options --only-generated)
  endif()
  if(NOT given_HEADER AND NOT given_COMPILE)
    set(given_HEADER "${stem}_crout.h")
    if(last MATCHES "\\.[fF](or|[0-9]*)$")
      set(given_HEADER "${stem}_crout.f90")
    endif()
  endif()
  if(given_HEADER)
    list(APPEND outputs "${folder}/${given_HEADER}")
    list(APPEND options --header "${folder}/${given_HEADER}")
  endif()
  if(CMAKE_CROSSCOMPILING AND CMAKE_LIBRARY_ARCHITECTURE AND NOT given_OPTIONS MATCHES "--target")
    list(APPEND options "--target=${CMAKE_LIBRARY_ARCHITECTURE}")
  endif()
  _crout_frontend_flags(flags ${target} "${last}")

  add_custom_command(
    OUTPUT ${outputs}
    COMMAND "${Crout_EXECUTABLE}" ${sources} ${options} -o "${object}" --depfile "${object}.d" -- "${flags}" ${given_FLAGS}
    DEPENDS ${sources} "${Crout_EXECUTABLE}"
    DEPFILE "${object}.d"
    COMMENT "Differentiating ${given_SOURCES}"
    COMMAND_EXPAND_LISTS VERBATIM)
  set_source_files_properties("${object}" PROPERTIES EXTERNAL_OBJECT TRUE)
  target_sources(${target} PRIVATE ${outputs})
  target_include_directories(${target} PUBLIC "$<BUILD_INTERFACE:${folder}>" "$<BUILD_INTERFACE:${Crout_INCLUDE_DIR}>")
  # As a property, so that either form of target_link_libraries still works.
  set_property(TARGET ${target} APPEND PROPERTY LINK_LIBRARIES m)
  set_property(TARGET ${target} APPEND PROPERTY INTERFACE_LINK_LIBRARIES m)
endfunction()

cmake_policy(POP)
