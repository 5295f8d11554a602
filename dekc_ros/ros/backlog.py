"""Handle now what waits in DDS. An executor takes it in an order of its own, which is not that of arrival.

Call these on the executor's thread. rclpy has no public way to take a message or a request.
"""

from typing import Any


def drain_service(service: Any) -> None:
    for _ in range(service.qos_profile.depth):
        with service.handle:
            request, header = service.handle.service_take_request(service.srv_type.Request)
        if header is None:
            return
        service.send_response(service.callback(request, service.srv_type.Response()), header)


def drain_subscription(subscription: Any) -> None:
    for _ in range(subscription.qos_profile.depth):
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        if taken is None:
            return
        subscription.callback(taken[0])
