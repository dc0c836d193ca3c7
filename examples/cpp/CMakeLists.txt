# Part of hjcontrol's build, or a project of its own against the installed package.
cmake_minimum_required(VERSION 3.21...4.1)
project(hjcontrol_examples LANGUAGES CXX)

if(NOT TARGET hjcontrol::policy)
  find_package(hjcontrol 0.1 REQUIRED)
endif()

add_executable(02_control_loop 02_control_loop.cpp)
target_link_libraries(02_control_loop PRIVATE hjcontrol::policy)

if(TARGET hjcontrol::solver)
  foreach(example IN ITEMS 01_solve_and_simulate 03_moving_target)
    add_executable(${example} ${example}.cpp)
    target_link_libraries(${example} PRIVATE hjcontrol::solver)
  endforeach()
endif()
