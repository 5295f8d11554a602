cmake_minimum_required(VERSION 3.21)
project(dekc_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)

# ROS 2 wheels export include folders from the machine that built them, which CMake refuses. No other
# installation has such folders, so this does nothing there.
function(drop_missing_includes)
  get_directory_property(targets IMPORTED_TARGETS)
  foreach(target ${targets})
    get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
    if(folders)
      foreach(folder ${folders})
        if(IS_ABSOLUTE "${folder}" AND NOT EXISTS "${folder}")
          list(REMOVE_ITEM folders "${folder}")
        endif()
      endforeach()
      set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${folders}")
    endif()
  endforeach()
endfunction()

file(GLOB interfaces RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces})
drop_missing_includes()

# Each generated C++ file spends its time on the same headers, so they build much sooner as one.
if(DEKC_UNITY_BUILD)
  foreach(kind cpp fastrtps_c fastrtps_cpp)  # those for introspection do not compile when joined
    set(target ${PROJECT_NAME}__rosidl_typesupport_${kind})
    if(TARGET ${target})
      set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    endif()
  endforeach()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
