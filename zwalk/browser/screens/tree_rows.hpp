#pragma once

#include "zwalk/browser/model/session.hpp"

// How the rows of the tree look.
namespace zwalk::browser {

void draw_tree(const Canvas& canvas, Session& session);

// What can be said of a row without reading anything, for the top of the side pane.
Lines describe_row(const Session& session, const TreeRow& row, int width);

}  // namespace zwalk::browser
