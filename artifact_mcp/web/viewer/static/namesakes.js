// The question that an upload asks when the person has a file of its name already.
import { element, request, root, when } from "./ui.js";

/** Gives nothing if the server names none or cannot be asked, and the upload is then a new artifact. */
export async function findNamesake(name, { thread, project }) {
  try {
    const reply = await request(`${root}/named?${new URLSearchParams({ name, thread, project })}`);
    const namesake = await reply.json();
    return namesake.id ? namesake : undefined;
  } catch {
    return undefined;
  }
}

/** Shows the question in place of `progress`, and gives whether the answer was "New version". */
export function askAboutNamesake(namesake, progress) {
  const question = element("div", { className: "actions" }, description(namesake));
  return new Promise((answer) => {
    function button(label, { isNewVersion, isDefault }) {
      const onclick = () => {
        question.replaceWith(progress);
        answer(isNewVersion);
      };
      return element("button", { type: "button", className: isDefault ? "button small primary" : "button small", onclick }, label);
    }
    question.append(
      button("New version", { isNewVersion: true, isDefault: !namesake.has_other_readers }),
      button("Keep both", { isNewVersion: false, isDefault: namesake.has_other_readers && !namesake.thread_reader }),
    );
    progress.replaceWith(question);
  });
}

function description(namesake) {
  const link = element("a", { href: `${root}/artifacts/${namesake.id}`, target: "_blank" }, "A file of this name");
  const changed = when(new Date(namesake.updated_at * 1000), "full");
  const text = element("p", { className: "muted" }, link, " is here already, saved by ", ...creator(namesake), ` and last changed ${changed}.`);
  if (namesake.thread_reader) {
    text.append(" This conversation belongs to ", element("bdi", {}, namesake.thread_reader), ", who can read your upload either way.");
  } else if (namesake.has_other_readers) {
    text.append(" Another user can read it, and could read a new version too.");
  }
  return text;
}

function creator({ created_by: user, created_by_kind: kind }) {
  const isPerson = kind === "user";
  if (!user) return [isPerson ? "a person with no user name" : "an agent with no user name"];
  return ["you (", element("bdi", {}, user), isPerson ? ")" : ") through an agent"];
}
