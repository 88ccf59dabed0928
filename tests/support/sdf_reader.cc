// Loads an SDF or URDF file with sdformat, as Gazebo does, and prints what it found: first whether the model is
// static, and then the name, position and mesh of each collision element, one a line.
#include <cstdio>
#include <iostream>

#include <sdf/Collision.hh>
#include <sdf/Geometry.hh>
#include <sdf/Link.hh>
#include <sdf/Mesh.hh>
#include <sdf/Model.hh>
#include <sdf/Root.hh>

int main(int, char **arguments) {
  sdf::Root root;
  const sdf::Errors errors = root.Load(arguments[1]);
  for (const sdf::Error &error : errors) std::cerr << error.Message() << "\n";
  if (!errors.empty() || !root.Model()) return 1;
  std::printf("%s\n", root.Model()->Static() ? "static" : "not static");
  const sdf::Link *link = root.Model()->LinkByIndex(0);
  for (uint64_t index = 0; index < link->CollisionCount(); ++index) {
    const sdf::Collision *collision = link->CollisionByIndex(index);
    const auto position = collision->RawPose().Pos();
    std::printf("%s %.17g %.17g %.17g %s\n", collision->Name().c_str(), position.X(), position.Y(), position.Z(),
                collision->Geom()->MeshShape()->Uri().c_str());
  }
}
