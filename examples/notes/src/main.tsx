import "@fontsource-variable/inter/wght.css";
import { render } from "preact";
import { App } from "./app.js";
import "./styles/base.css";
import "./styles/layout.css";
import "./styles/note.css";
import "./styles/dialog.css";

render(<App />, document.body);
