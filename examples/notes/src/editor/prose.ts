import { defaultKeymap } from "@codemirror/commands";
import { markdownKeymap, markdownLanguage } from "@codemirror/lang-markdown";
import { HighlightStyle, syntaxHighlighting } from "@codemirror/language";
import { EditorView, keymap } from "@codemirror/view";
import { tags } from "@lezer/highlight";

const markdownStyle = HighlightStyle.define([
  { tag: tags.heading1, fontSize: "1.4em", fontWeight: "650" },
  { tag: tags.heading2, fontSize: "1.2em", fontWeight: "650" },
  { tag: [tags.heading, tags.strong], fontWeight: "650" },
  { tag: tags.emphasis, fontStyle: "italic" },
  { tag: tags.strikethrough, textDecoration: "line-through" },
  { tag: tags.monospace, fontFamily: "ui-monospace, monospace", fontSize: "0.9em" },
  { tag: [tags.link, tags.url], color: "var(--accent)" },
  { tag: [tags.processingInstruction, tags.quote], color: "var(--faint)" },
]);

/** Makes CodeMirror an editor of Markdown prose. Tab is left to the browser, so that the keyboard can leave it. */
export const prose = [
  markdownLanguage,
  syntaxHighlighting(markdownStyle),
  keymap.of([...markdownKeymap, ...defaultKeymap]),
  EditorView.lineWrapping,
  EditorView.contentAttributes.of({ "aria-label": "Note", autocapitalize: "sentences" }),
];
