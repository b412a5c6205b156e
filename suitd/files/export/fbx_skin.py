"""The plain figure in an FBX file. Unreal imports no skeleton without a mesh on it."""

from collections.abc import Sequence

import numpy as np

from suitd.base.arrays import Floats
from suitd.files.export.ensemble import Performer
from suitd.files.export.fbx_document import SCENE, Document, setting, settings
from suitd.files.export.fbx_records import Element, leaves
from suitd.files.export.figure import COLOUR, Figure, build_figure
from suitd.files.export.rotations import y_up_vectors

CM_PER_M = 100.0


def add_figure(document: Document, performer: Performer, bones: Sequence[np.int64]) -> None:
    clip, armature = performer.clip, performer.armature
    figure, name = build_figure(clip.skeleton, clip.shape, clip.rest_root_m), f"{clip.subject} figure"
    node = document.add(
        "Model", name, "Mesh", *leaves(Version=232), settings(setting("DefaultAttributeIndex", "int", 0))
    )
    mesh = document.add("Geometry", name, "Mesh", *_geometry(figure))
    colour = settings(setting("DiffuseColor", "Color", *COLOUR, flags="A"))
    material = document.add("Material", name, "", *leaves(Version=102, ShadingModel="lambert", MultiLayer=0), colour)
    skin = document.add("Deformer", name, "Skin", *leaves(Version=101, Link_DeformAcuracy=50.0))
    document.link(node, SCENE)
    document.link(mesh, node)
    document.link(material, node)
    document.link(skin, mesh)

    matrices = armature.bind_matrices
    matrices[:, 3, :3] *= CM_PER_M
    carriers = armature.carriers[figure.segments]
    for number, (bone, matrix) in enumerate(zip(bones, matrices, strict=True)):
        points = np.flatnonzero(carriers == number).astype("<i4")
        weights = leaves(Indexes=points, Weights=np.ones(len(points))) if len(points) else []
        binding = leaves(Transform=np.linalg.inv(matrix), TransformLink=matrix)
        head = [*leaves(Version=100), Element("UserData", ["", ""])]
        cluster = document.add(
            "Deformer", performer.prefix + armature.names[number], "Cluster", *head, *weights, *binding
        )
        document.link(cluster, skin)
        document.link(bone, cluster)
    _add_bind_pose(document, name, {node: np.eye(4), **dict(zip(bones, matrices, strict=True))})


def _add_bind_pose(document: Document, name: str, matrices: dict[np.int64, Floats]) -> None:
    nodes = [Element("PoseNode", children=leaves(Node=node, Matrix=matrix)) for node, matrix in matrices.items()]
    document.add("Pose", name, "BindPose", *leaves(Type="BindPose", Version=100, NbPoseNodes=len(nodes)), *nodes)


def _geometry(figure: Figure) -> list[Element]:
    corners = figure.triangles.astype("<i4")
    corners[:, -1] = ~corners[:, -1]  # which marks a polygon's last corner
    normals = leaves(
        Version=101,
        Name="",
        MappingInformationType="ByPolygonVertex",
        ReferenceInformationType="Direct",
        Normals=y_up_vectors(figure.normals)[figure.triangles],
    )
    materials = leaves(
        Version=101,
        Name="",
        MappingInformationType="AllSame",
        ReferenceInformationType="IndexToDirect",
        Materials=np.zeros(1, "<i4"),
    )
    layers = [Element("LayerElementNormal", [0], normals), Element("LayerElementMaterial", [0], materials)]
    listed = [Element("LayerElement", children=leaves(Type=layer.name, TypedIndex=0)) for layer in layers]
    return [
        *leaves(GeometryVersion=124, Vertices=y_up_vectors(figure.points_m) * CM_PER_M, PolygonVertexIndex=corners),
        *layers,
        Element("Layer", [0], [*leaves(Version=100), *listed]),
    ]
