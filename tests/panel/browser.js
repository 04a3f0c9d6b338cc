// All the browser tests, in one process. They run one after the other.

import "./access.js";
import "./operating.js";
import "./drawing.js";
import "./trends.js";
import "./engineering.js";
import "./connection.js";
import "./contacts.js";
