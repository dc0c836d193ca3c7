# Installs the headers, the libraries and the package config, as the component "cpp".

include(CMakePackageConfigHelpers)
set(config_dir "${CMAKE_INSTALL_LIBDIR}/cmake/hjcontrol")

if(HJCONTROL_POLICY_ONLY)
  set(libraries policy)
  set(headers grid.hpp policy.hpp solution.hpp summary.hpp)
  list(TRANSFORM headers PREPEND cpp/include/hjcontrol/)
else()
  set(libraries policy solver)
  file(GLOB headers cpp/include/hjcontrol/*.hpp)
endif()
install(FILES ${headers} DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}/hjcontrol" COMPONENT cpp)

# One export each, so that a user of the policy need not have the solver's dependencies.
foreach(library IN LISTS libraries)
  install(TARGETS hjcontrol_${library} EXPORT hjcontrol-${library}
          ARCHIVE COMPONENT cpp
          INCLUDES DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
  install(EXPORT hjcontrol-${library} NAMESPACE hjcontrol:: DESTINATION "${config_dir}"
          COMPONENT cpp)
endforeach()

configure_package_config_file(cpp/cmake/hjcontrolConfig.cmake.in hjcontrolConfig.cmake
                              INSTALL_DESTINATION "${config_dir}" NO_SET_AND_CHECK_MACRO)
write_basic_package_version_file(hjcontrolConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES "${PROJECT_BINARY_DIR}/hjcontrolConfig.cmake"
              "${PROJECT_BINARY_DIR}/hjcontrolConfigVersion.cmake"
              cpp/cmake/FindFFTW3f.cmake
        DESTINATION "${config_dir}" COMPONENT cpp)
