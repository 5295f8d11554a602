// A Gazebo system that sends the true poses after each step, and holds the world until it is told to go on.
// dekc_ros/simulation/gazebo/gate.py builds it, and is its other end. Outside a launch it does nothing.
//
// Gazebo's own single steps would not do: a paused world keeps running its systems and publishing its clock, so
// neither it nor PX4 is ever idle for long.
#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdlib>
#include <string>
#include <vector>

#include <gz/plugin/Register.hh>
#include <gz/sim/Events.hh>
#include <gz/sim/Model.hh>
#include <gz/sim/System.hh>
#include <gz/sim/components/Pose.hh>

namespace dekc {
using namespace gz::sim;

class Lockstep : public System, public ISystemConfigure, public ISystemPostUpdate {
public:
    ~Lockstep() override { close(node); }

    void Configure(const Entity &model, const std::shared_ptr<const sdf::Element> &, EntityComponentManager &world,
                   EventManager &manager) override
    {
        const char *mark = std::getenv("DEKC_LOCKSTEP");
        name = mark ? mark : "";
        bodies = {model};
        for (const char *link : {"swivel", "load"})
            if (const Entity found = Model(model).LinkByName(world, link))
                bodies.push_back(found);
        events = &manager;
        onStop = manager.Connect<events::Stop>([this] { stopped = true; });
    }

    // The message is doubles: the time, then x, y, z and a quaternion (w first) for each body, in its parent's frame.
    void PostUpdate(const UpdateInfo &info, const EntityComponentManager &world) override
    {
        if (name.empty() || info.paused)
            return;
        std::vector<double> frame{std::chrono::duration<double>(info.simTime).count()};
        for (const Entity body : bodies) {
            const auto &pose = world.Component<components::Pose>(body)->Data();
            const auto &turn = pose.Rot();
            frame.insert(frame.end(), {pose.X(), pose.Y(), pose.Z(), turn.W(), turn.X(), turn.Y(), turn.Z()});
        }
        while (node < 0 && !stopped)
            Connect();
        if (!stopped && !Exchange(frame))
            events->Emit<events::Stop>();  // the node has ended
    }

private:
    static constexpr int lookUp = 100;  // ms between looks at whether Gazebo has been asked to stop

    void Connect()
    {
        sockaddr_un address{AF_UNIX, {}};  // an abstract name, which begins with a zero
        const size_t length = name.copy(address.sun_path + 1, sizeof address.sun_path - 1);
        node = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
        if (connect(node, reinterpret_cast<sockaddr *>(&address), offsetof(sockaddr_un, sun_path) + 1 + length)) {
            close(node);
            node = -1;
            poll(nullptr, 0, lookUp);
        }
    }

    bool Exchange(const std::vector<double> &frame)
    {
        if (send(node, frame.data(), frame.size() * sizeof(double), MSG_NOSIGNAL) < 0)
            return false;
        for (pollfd answer{node, POLLIN, 0}; poll(&answer, 1, lookUp) <= 0;)
            if (stopped)
                return true;
        char go;
        return recv(node, &go, 1, 0) == 1;
    }

    std::string name;
    std::vector<Entity> bodies;
    int node = -1;
    std::atomic<bool> stopped{false};
    EventManager *events = nullptr;
    gz::common::ConnectionPtr onStop;
};
}  // namespace dekc

GZ_ADD_PLUGIN(dekc::Lockstep, gz::sim::System, gz::sim::ISystemConfigure, gz::sim::ISystemPostUpdate)
