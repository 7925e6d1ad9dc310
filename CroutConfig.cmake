# Lets CMAKE_PREFIX_PATH name this checkout.
include("${CMAKE_CURRENT_LIST_DIR}/runtime/cmake/CroutConfig.cmake")
