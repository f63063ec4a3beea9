"""Writes a scenario as an SDF world that needs no download."""

import math

from swarmrt.kernels.compiled import Array
from swarmrt.scenario.resolve import Resolved

_MASS_KG, _FORCE, _MOMENT = 1.0, 8.5e-6, 0.016
# Each rotor's place, in arms, and its sense.
_ROTORS = ((1, -1, 1), (-1, 1, 1), (1, 1, -1), (-1, -1, -1))
_RAYS_ROUND, _RAYS_UP, _STEEPEST_DEGREES = 180, 32, 75


def model_name(drone_id: int) -> str:
    return f"drone_{drone_id}"


def world_sdf(resolved: Resolved, speed: float) -> str:
    """It is in the flight's coordinates. The bounds have a floor, but no walls."""
    obstacles = resolved.local_obstacles
    low, high = obstacles.bounds
    floor = [*(low + high)[:2] / 2, low[2] - 0.5], _box([*(high - low)[:2] + 20, 1])
    shapes = [floor, *((box[:3], _box(2 * box[3:])) for box in obstacles.boxes)]
    for x, y, radius, top in obstacles.cylinders:
        cylinder = f"<cylinder><radius>{radius}</radius><length>{top - low[2]}</length></cylinder>"
        shapes.append(([x, y, (top + low[2]) / 2], cylinder))
    parts = "\n".join(
        f'<{kind} name="{kind}_{number}"><pose>{_words(place)} 0 0 0</pose>'
        f"<geometry>{shape}</geometry></{kind}>"
        for number, (place, shape) in enumerate(shapes)
        for kind in ("collision", "visual")
    )
    drones = "\n".join(
        _drone(model_name(drone_id), start, resolved)
        for drone_id, start in zip(resolved.ids, resolved.local_starts, strict=True)
    )
    return f"""<?xml version="1.0"?>
<sdf version="1.9"><world name="swarmrt">
<physics name="steps" type="dart"><max_step_size>0.005</max_step_size>
<real_time_factor>{speed}</real_time_factor></physics>
{_plugin("physics", "Physics", "")}
{_plugin("sensors", "Sensors", "<render_engine>ogre2</render_engine>")}
<model name="site"><static>true</static><link name="site">
{parts}
</link></model>
{drones}
</world></sdf>
"""


def _drone(name: str, start: Array, resolved: Resolved) -> str:
    """It looks like the sphere that is judged, and stands on a box as tall."""
    radius, range_m = resolved.settings.radius_m, resolved.settings.sensor_range_m
    steepest, rotors, listed = math.radians(_STEEPEST_DEGREES), "", ""
    constants = f"<momentConstant>{_MOMENT}</momentConstant>"
    for number, (x, y, sense) in enumerate(_ROTORS):
        joint = f"<jointName>joint_{number}</jointName>"
        motor = f"""<robotNamespace>{name}</robotNamespace>{joint}
<linkName>rotor_{number}</linkName><actuator_number>{number}</actuator_number>
<turningDirection>{"ccw" if sense > 0 else "cw"}</turningDirection><motorType>velocity</motorType>
<timeConstantUp>0.0125</timeConstantUp><timeConstantDown>0.025</timeConstantDown>
<maxRotVelocity>1000</maxRotVelocity><motorConstant>{_FORCE}</motorConstant>{constants}
<commandSubTopic>command/motor_speed</commandSubTopic>
<rotorDragCoefficient>2e-5</rotorDragCoefficient>
<rollingMomentCoefficient>1e-6</rollingMomentCoefficient>
<rotorVelocitySlowdownSim>10</rotorVelocitySlowdownSim>"""
        rotors += f"""<link name="rotor_{number}"><pose>{0.1 * x} {0.1 * y} 0 0 0 0</pose>
{_inertial(0.005, 1e-5, 1e-5)}</link>
<joint name="joint_{number}" type="revolute"><parent>body</parent><child>rotor_{number}</child>
<axis><xyz>0 0 1</xyz><limit><lower>-1e16</lower><upper>1e16</upper></limit></axis></joint>
{_plugin("multicopter-motor-model", "MulticopterMotorModel", motor)}
"""
        listed += f"<rotor>{joint}<forceConstant>{_FORCE}</forceConstant>{constants}"
        listed += f"<direction>{sense}</direction></rotor>\n"
    control = f"""<robotNamespace>{name}</robotNamespace><commandSubTopic>twist</commandSubTopic>
<enableSubTopic>motors</enableSubTopic><comLinkName>body</comLinkName>
<velocityGain>5 5 6</velocityGain><attitudeGain>2.4 2.4 0.05</attitudeGain>
<angularRateGain>0.2 0.2 0.05</angularRateGain>
<maximumLinearAcceleration>6 6 6</maximumLinearAcceleration>
<rotorConfiguration>{listed}</rotorConfiguration>"""
    odometry = f"""<dimensions>3</dimensions><odom_topic>/{name}/odometry</odom_topic>
<odom_publish_frequency>40</odom_publish_frequency>"""
    return f"""<model name="{name}"><pose>{_words(start)} 0 0 0</pose>
<link name="body">{_inertial(_MASS_KG, 0.006, 0.01)}
<collision name="legs"><geometry>{_box([radius, radius, 2 * radius])}</geometry></collision>
<visual name="cage"><geometry><sphere><radius>{radius}</radius></sphere></geometry></visual>
<sensor name="lidar" type="gpu_lidar"><topic>/{name}/lidar</topic><update_rate>5</update_rate>
<lidar><scan><horizontal><samples>{_RAYS_ROUND}</samples>
<min_angle>-3.1241</min_angle><max_angle>3.1241</max_angle></horizontal>
<vertical><samples>{_RAYS_UP}</samples>
<min_angle>{-steepest}</min_angle><max_angle>{steepest}</max_angle></vertical></scan>
<range><min>{1.05 * radius}</min><max>{range_m}</max></range></lidar></sensor></link>
{rotors}{_plugin("multicopter-control", "MulticopterVelocityControl", control)}
{_plugin("odometry-publisher", "OdometryPublisher", odometry)}
</model>"""


def _plugin(file: str, name: str, content: str) -> str:
    opening = f'<plugin filename="gz-sim-{file}-system" name="gz::sim::systems::{name}">'
    return f"{opening}{content}</plugin>"


def _inertial(mass_kg: float, level: float, upright: float) -> str:
    moments = f"<ixx>{level}</ixx><iyy>{level}</iyy><izz>{upright}</izz>"
    return f"<inertial><mass>{mass_kg}</mass><inertia>{moments}</inertia></inertial>"


def _box(size: Array | list[float]) -> str:
    return f"<box><size>{_words(size)}</size></box>"


def _words(numbers: Array | list[float]) -> str:
    return " ".join(f"{number:.6f}" for number in numbers)
