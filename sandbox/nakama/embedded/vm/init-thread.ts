/** The entry of the thread that runs `InitModule`. Only this one needs a parser, which is slow to load. */
import { initModule } from "./init-module.js";
import { serve } from "./serve.js";

serve({ initModule });
